-- Scopes, clients, and the triggers that keep them consistent and announce their changes.
-- The triggers make a plain SQL edit count like one through the API. Times are epoch seconds.

CREATE FUNCTION scopemint_now() RETURNS bigint LANGUAGE sql AS
$$ SELECT floor(extract(epoch FROM clock_timestamp()))::bigint $$;

CREATE TABLE scopes (
    -- Byte order makes the names under a prefix one index range.
    name text COLLATE "C" PRIMARY KEY CHECK (
        octet_length(name) <= 255 AND name ~ '^[\x21\x23-\x5B\x5D-\x7E]+$'
        AND name NOT IN ('openid', 'offline_access') AND name NOT LIKE 'scopemint:%'),
    id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
    description text CHECK (octet_length(description) <= 4096),
    claims text[] NOT NULL DEFAULT '{}' CHECK (array_position(claims, NULL) IS NULL),
    token_issuance_authorizer text,
    is_prefix boolean NOT NULL DEFAULT false,
    time_to_live bigint CHECK (time_to_live BETWEEN 1 AND 4294967295),
    required boolean NOT NULL DEFAULT false,
    expose_in_metadata boolean NOT NULL DEFAULT true,
    allowed_in_ephemeral_client boolean NOT NULL DEFAULT false,
    created bigint NOT NULL DEFAULT scopemint_now(),
    last_modified bigint NOT NULL DEFAULT scopemint_now(),
    version bigint NOT NULL DEFAULT 1,
    CONSTRAINT prefix_scopes_have_no_claims CHECK (NOT is_prefix OR claims = '{}')
);
CREATE INDEX scopes_prefix_lengths ON scopes (octet_length(name)) WHERE is_prefix;
CREATE INDEX scopes_required_of_ephemeral ON scopes (name)
    WHERE required AND allowed_in_ephemeral_client;

CREATE TABLE clients (
    client_id text COLLATE "C" PRIMARY KEY CHECK (
        octet_length(client_id) <= 255 AND client_id ~ '^[\x20-\x7E]+$'
        AND client_id !~* '^https?://'),
    -- Tells a client from an earlier one of the same id.
    instance uuid NOT NULL DEFAULT gen_random_uuid(),
    name text NOT NULL,
    description text,
    status text NOT NULL DEFAULT 'active' CHECK (status IN ('active', 'inactive', 'revoked')),
    -- "none", {"secret_hash": ...}, {"jwks": ...} or {"jwks_uri": ...}
    primary_verifier jsonb NOT NULL,
    secondary_verifier jsonb,
    secondary_expires_at bigint CHECK (secondary_expires_at >= 0),
    grant_types text[] NOT NULL DEFAULT '{client_credentials}'
        CHECK (grant_types <@ '{client_credentials,authorization_code,refresh_token}'),
    introspection boolean NOT NULL DEFAULT false,
    -- Names, not keys: a name may be that of a configured scope, which has no row.
    scopes text[] NOT NULL DEFAULT '{}',
    default_scopes text[] NOT NULL DEFAULT '{}',
    audiences text[] NOT NULL DEFAULT '{}',
    redirect_uris text[] NOT NULL DEFAULT '{}',
    access_token_ttl bigint CHECK (access_token_ttl BETWEEN 1 AND 4294967295),
    refresh_token_ttl bigint CHECK (refresh_token_ttl BETWEEN 0 AND 4294967295),
    grant_ttl bigint CHECK (grant_ttl BETWEEN 1 AND 4294967295),
    skip_consent boolean NOT NULL DEFAULT false,
    tags text[] NOT NULL DEFAULT '{}',
    properties jsonb NOT NULL DEFAULT '{}' CHECK (jsonb_typeof(properties) = 'object'),
    created bigint NOT NULL DEFAULT scopemint_now(),
    last_modified bigint NOT NULL DEFAULT scopemint_now(),
    version bigint NOT NULL DEFAULT 1,
    CONSTRAINT lists_hold_no_null CHECK (
        array_position(scopes || default_scopes || audiences || redirect_uris || tags, NULL) IS NULL)
);
CREATE INDEX clients_by_scope ON clients USING gin (scopes);
CREATE INDEX clients_by_tag ON clients USING gin (tags);

-- It runs for every row, so it names nothing that would need a search_path to be set.
CREATE FUNCTION scopemint_before_update() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_TABLE_NAME = 'scopes' THEN
        IF NEW.name <> OLD.name OR NEW.id <> OLD.id THEN
            RAISE EXCEPTION 'the name and the id of a scope never change';
        END IF;
    ELSIF NEW.client_id <> OLD.client_id THEN
        RAISE EXCEPTION 'the id of a client never changes';
    ELSIF OLD.status = 'revoked' AND NEW.status <> 'revoked' THEN
        RAISE EXCEPTION 'a revoked client stays revoked';
    END IF;
    IF NEW IS DISTINCT FROM OLD THEN
        NEW.version := OLD.version + 1;
        NEW.last_modified := floor(extract(epoch FROM clock_timestamp()));
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER before_update BEFORE UPDATE ON scopes
    FOR EACH ROW EXECUTE FUNCTION scopemint_before_update();
CREATE TRIGGER before_update BEFORE UPDATE ON clients
    FOR EACH ROW EXECUTE FUNCTION scopemint_before_update();

-- A deleted scope leaves every client in the same transaction. The setting
-- scopemint.overridden is a JSON array of the names that clients keep.
CREATE FUNCTION scopemint_unassign() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    kept jsonb := coalesce(nullif(current_setting('scopemint.overridden', true), ''), '[]');
    gone jsonb;
    names text[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        SELECT jsonb_object_agg(name, is_prefix), array_agg(name) INTO gone, names
        FROM scopes WHERE NOT kept ? name;
    ELSE
        SELECT jsonb_object_agg(name, is_prefix), array_agg(name) INTO gone, names
        FROM old_rows WHERE NOT kept ? name;
    END IF;
    IF gone IS NULL THEN
        RETURN NULL;
    END IF;
    EXECUTE $sql$
        UPDATE clients SET
            scopes = ARRAY(
                SELECT s FROM unnest(scopes) WITH ORDINALITY u (s, i) WHERE NOT $1 ? s ORDER BY i),
            default_scopes = ARRAY(
                SELECT d FROM unnest(default_scopes) WITH ORDINALITY u (d, i)
                -- A default goes when the longest of the client's names that covers it goes.
                WHERE d = 'offline_access' OR NOT coalesce((
                    SELECT $1 ? s FROM unnest(scopes) s
                    WHERE d = s OR (starts_with(d, s) AND coalesce(
                        ($1 -> s)::boolean, (SELECT is_prefix FROM scopes WHERE name = s), true))
                    ORDER BY length(s) DESC LIMIT 1), false)
                ORDER BY i)
        WHERE $sql$
        -- The index serves a few names well, and thousands badly.
        || CASE WHEN cardinality(names) <= 64 THEN 'scopes && $2'
                ELSE 'EXISTS (SELECT FROM unnest(scopes) s WHERE $1 ? s)' END
    USING gone, names COLLATE "default";
    RETURN NULL;
END $$;
CREATE TRIGGER unassign AFTER DELETE ON scopes REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_unassign();
CREATE TRIGGER unassign_all BEFORE TRUNCATE ON scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_unassign();

-- The change feed. A payload is a letter and a key: s (a scope came, went or changed shape),
-- f (other fields of a scope), c (a client). S and C stand for all scopes and all clients.
CREATE FUNCTION scopemint_announce() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    everything text := CASE TG_TABLE_NAME WHEN 'scopes' THEN 'S' ELSE 'C' END;
    payloads text[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        payloads := ARRAY[everything];
    ELSIF EXISTS (SELECT FROM changed OFFSET 256) THEN
        payloads := ARRAY[everything];
    ELSIF TG_TABLE_NAME = 'clients' THEN
        payloads := ARRAY(SELECT 'c' || client_id FROM changed);
    ELSIF TG_OP = 'UPDATE' THEN
        payloads := ARRAY(
            SELECT CASE WHEN (n.is_prefix, n.expose_in_metadata) = (o.is_prefix, o.expose_in_metadata)
                        THEN 'f' ELSE 's' END || name
            FROM changed n JOIN old_rows o USING (name));
    ELSE
        payloads := ARRAY(SELECT 's' || name FROM changed);
    END IF;
    PERFORM pg_notify('scopemint_changes', payload) FROM unnest(payloads) payload;
    RETURN NULL;
END $$;
CREATE TRIGGER announce_insert AFTER INSERT ON scopes REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_update AFTER UPDATE ON scopes
    REFERENCING NEW TABLE AS changed OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_delete AFTER DELETE ON scopes REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_truncate AFTER TRUNCATE ON scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_insert AFTER INSERT ON clients REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_update AFTER UPDATE ON clients REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_delete AFTER DELETE ON clients REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
CREATE TRIGGER announce_truncate AFTER TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_announce();
