-- additive
-- APIs, and the fields by which a scope is bound to them, implies others and limits its suffixes.

LOCK TABLE scopes, clients IN SHARE ROW EXCLUSIVE MODE;

CREATE TABLE apis (
    audience text COLLATE "C" PRIMARY KEY CHECK (
        octet_length(audience) <= 2048 AND audience ~ '^[!-~]+$'),
    name text,
    description text CHECK (octet_length(description) <= 4096),
    access_token_ttl bigint CHECK (access_token_ttl BETWEEN 1 AND 4294967295),
    signing_algorithm text,
    token_type text,
    clients text[] NOT NULL DEFAULT '{}' CHECK (array_position(clients, NULL) IS NULL),
    allowed_in_ephemeral_client boolean NOT NULL DEFAULT false,
    created bigint NOT NULL DEFAULT scopemint_now(),
    last_modified bigint NOT NULL DEFAULT scopemint_now(),
    version bigint NOT NULL DEFAULT 1
);
SELECT scopemint_copy_privileges('clients', 'apis');

-- Names, not keys: an API or an implied scope may be configured, and then has no row.
ALTER TABLE scopes
    ADD COLUMN audiences text[] NOT NULL DEFAULT '{}',
    ADD COLUMN implies text[] NOT NULL DEFAULT '{}',
    ADD COLUMN expand boolean NOT NULL DEFAULT false,
    ADD COLUMN suffix_pattern text,
    ADD COLUMN max_values bigint CHECK (max_values BETWEEN 0 AND 4294967295),
    ADD CONSTRAINT links_hold_no_null CHECK (array_position(audiences || implies, NULL) IS NULL);
CREATE INDEX scopes_by_audience ON scopes USING gin (audiences) WHERE audiences <> '{}';
CREATE INDEX scopes_by_implied ON scopes USING gin (implies) WHERE implies <> '{}';

ALTER TABLE audit_events DROP CONSTRAINT IF EXISTS audit_events_kind_check;

CREATE FUNCTION scopemint_before_api_update() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.audience <> OLD.audience THEN
        RAISE EXCEPTION 'the audience of an API never changes';
    END IF;
    IF NEW IS DISTINCT FROM OLD THEN
        NEW.version := OLD.version + 1;
        NEW.last_modified := floor(extract(epoch FROM clock_timestamp()));
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER before_update BEFORE UPDATE ON apis
    FOR EACH ROW EXECUTE FUNCTION scopemint_before_api_update();

-- The audit trail, and the feed: nodes hold all APIs together, so the payload A stands for any.
CREATE FUNCTION scopemint_api_changed() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        INSERT INTO audit_events (actor, kind, action, target, before)
        SELECT scopemint_actor(), 'api', 'delete', audience, to_json(a) FROM apis a;
    ELSIF NEW.version IS DISTINCT FROM OLD.version THEN
        INSERT INTO audit_events (actor, kind, action, target, before, after)
        VALUES (scopemint_actor(), 'api', CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE lower(TG_OP) END,
            coalesce(NEW.audience, OLD.audience), to_json(OLD), to_json(NEW));
    END IF;
    PERFORM pg_notify('scopemint_changes', 'A');
    RETURN NULL;
END $$;
CREATE TRIGGER changed AFTER INSERT OR UPDATE OR DELETE ON apis
    FOR EACH ROW EXECUTE FUNCTION scopemint_api_changed();
CREATE TRIGGER changed_by_truncate BEFORE TRUNCATE ON apis
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_api_changed();

-- A deleted scope leaves every `implies`, so that a later scope of its name is allowed to nobody.
-- The setting scopemint.overridden lists the names that stay, because they are configured.
CREATE FUNCTION scopemint_unimply() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    kept jsonb := coalesce(nullif(current_setting('scopemint.overridden', true), ''), '[]');
    gone jsonb;
    names text[];
BEGIN
    SELECT jsonb_object_agg(name, true), array_agg(name) INTO gone, names
    FROM old_rows WHERE NOT kept ? name;
    IF gone IS NOT NULL THEN
        EXECUTE $sql$
            UPDATE scopes SET implies = ARRAY(
                SELECT s FROM unnest(implies) WITH ORDINALITY u (s, i) WHERE NOT $1 ? s ORDER BY i)
            WHERE implies <> '{}' AND $sql$
            || CASE WHEN cardinality(names) <= 64 THEN 'implies && $2'
                    ELSE 'EXISTS (SELECT FROM unnest(implies) s WHERE $1 ? s)' END
        USING gone, names COLLATE "default";
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER unimply AFTER DELETE ON scopes REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_unimply();

-- A deleted client leaves every API's `clients`, so that a later client of its id reads none of the
-- API's tokens. An empty list would open them to all, so the last one leaves an id behind that no
-- client can have.
CREATE FUNCTION scopemint_leave_apis() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    kept jsonb := coalesce(nullif(current_setting('scopemint.configured_clients', true), ''), '[]');
    gone jsonb;
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        SELECT jsonb_object_agg(client_id, true) INTO gone FROM clients WHERE NOT kept ? client_id;
    ELSE
        SELECT jsonb_object_agg(client_id, true) INTO gone FROM old_rows WHERE NOT kept ? client_id;
    END IF;
    UPDATE apis SET clients = coalesce(
        (SELECT array_agg(c ORDER BY i) FROM unnest(clients) WITH ORDINALITY u (c, i)
         WHERE NOT gone ? c),
        ARRAY['https://deleted.invalid/' || clients[1]])
    WHERE EXISTS (SELECT FROM unnest(clients) c WHERE gone ? c);
    RETURN NULL;
END $$;
CREATE TRIGGER leave_apis AFTER DELETE ON clients REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_leave_apis();
CREATE TRIGGER leave_all_apis BEFORE TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_leave_apis();
