-- additive
-- Retired names. Deleting `pay:admin` must not hand that value to the clients of `pay:`, so the
-- name stays behind and goes on hiding the prefix scope.
--
-- The database does not know the configuration. A node passes it in settings that hold JSON arrays:
-- scopemint.configured_prefixes names the configured prefix scopes, and is unset under plain SQL.

-- In the order in which an edit takes them, so that one under way cannot deadlock with this.
LOCK TABLE scopes, clients IN SHARE ROW EXCLUSIVE MODE;

-- Triggers run with the editor's rights, so a role needs on a table that they write what it has on
-- the table that it edits.
CREATE FUNCTION scopemint_copy_privileges(source regclass, target regclass) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    given record;
BEGIN
    FOR given IN
        SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role,
            bool_or(privilege_type IN ('INSERT', 'UPDATE', 'DELETE', 'TRUNCATE')) AS writes
        FROM pg_class, aclexplode(relacl)
        WHERE oid = source AND privilege_type NOT IN ('REFERENCES', 'TRIGGER') GROUP BY grantee
        HAVING bool_or(privilege_type = 'SELECT')
    LOOP
        EXECUTE format('GRANT SELECT%s ON %s TO %s',
            CASE WHEN given.writes THEN ', INSERT, UPDATE, DELETE' END, target, given.role);
    END LOOP;
END $$;

CREATE TABLE retired_scopes (
    name text COLLATE "C" PRIMARY KEY CHECK (
        octet_length(name) <= 255 AND name ~ '^[!#-~]+$' AND strpos(name, chr(92)) = 0),
    -- The values under the name are retired too.
    is_prefix boolean NOT NULL DEFAULT false,
    -- No database prefix covered it when plain SQL deleted it, but a configured one may have.
    is_provisional boolean NOT NULL DEFAULT false,
    retired_at bigint NOT NULL DEFAULT scopemint_now()
);
CREATE INDEX retired_prefix_lengths ON retired_scopes (octet_length(name)) WHERE is_prefix;
SELECT scopemint_copy_privileges('scopes', 'retired_scopes');

CREATE FUNCTION scopemint_configured_prefixes() RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_array_elements_text(given::jsonb))
    FROM nullif(current_setting('scopemint.configured_prefixes', true), '') given
    WHERE given IS NOT NULL
$$;

-- Retires those of the names that a remaining prefix scope covers.
CREATE FUNCTION scopemint_retire(names text[], are_prefixes boolean[]) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    -- EXECUTE plans anew: a plan kept from one name is quadratic on thousands.
    EXECUTE $sql$
        WITH RECURSIVE gone AS (SELECT * FROM unnest($1, $2) u (name, is_prefix)),
        lengths (n) AS (
            SELECT min(octet_length(name)) FROM scopes WHERE is_prefix
            UNION ALL
            SELECT (SELECT min(octet_length(name)) FROM scopes
                    WHERE is_prefix AND octet_length(name) > n)
            FROM lengths WHERE n IS NOT NULL),
        covered AS (
            SELECT gone.name FROM gone JOIN lengths ON n < octet_length(gone.name)
            JOIN scopes ON scopes.is_prefix AND scopes.name = left(gone.name, n)
            UNION
            SELECT name FROM gone, unnest($3) prefix
            WHERE name <> prefix AND starts_with(name, prefix))
        INSERT INTO retired_scopes AS old (name, is_prefix, is_provisional)
        SELECT name, is_prefix, covered.name IS NULL FROM gone LEFT JOIN covered USING (name)
        WHERE covered.name IS NOT NULL OR $3 IS NULL
        ON CONFLICT (name) DO UPDATE SET is_prefix = old.is_prefix OR excluded.is_prefix,
            is_provisional = old.is_provisional AND excluded.is_provisional
    $sql$ USING names COLLATE "C", are_prefixes, scopemint_configured_prefixes();
END $$;

-- Ends the retirements that these new definitions replace. An ordinary scope does not replace a
-- retired prefix, whose values would fall to a shorter one.
CREATE FUNCTION scopemint_revive(names text[], are_prefixes boolean[]) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM retired_scopes) THEN
        RETURN;
    END IF;
    EXECUTE $sql$
        DELETE FROM retired_scopes r USING unnest($1, $2) new (name, is_prefix)
        WHERE r.name = new.name AND (new.is_prefix OR NOT r.is_prefix)
    $sql$ USING names COLLATE "C", are_prefixes;
    -- A new prefix settles the provisional names under it. Those that no configured prefix covers
    -- were never retired. Where the configuration is unknown, they all stay.
    EXECUTE $sql$
        WITH settled AS (
            SELECT DISTINCT r.name, $3 IS NULL OR EXISTS (
                SELECT FROM unnest($3) prefix
                WHERE r.name <> prefix AND starts_with(r.name, prefix)) AS stays
            FROM unnest($1, $2) new (name, is_prefix), LATERAL (
                SELECT name FROM retired_scopes
                WHERE name > new.name AND name < new.name || chr(127) AND is_provisional OFFSET 0) r
            WHERE new.is_prefix),
        kept AS (
            UPDATE retired_scopes SET is_provisional = false
            WHERE name IN (SELECT name FROM settled WHERE stays))
        DELETE FROM retired_scopes WHERE name IN (SELECT name FROM settled WHERE NOT stays)
    $sql$ USING names COLLATE "C", are_prefixes, scopemint_configured_prefixes();
END $$;

CREATE FUNCTION scopemint_track_names() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    now_prefixes text[];
    now_ordinary text[];
BEGIN
    IF TG_OP = 'INSERT' THEN
        PERFORM scopemint_revive(array_agg(name), array_agg(is_prefix)) FROM new_rows;
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM scopemint_retire(array_agg(name), array_agg(is_prefix)) FROM old_rows;
    ELSIF TG_OP = 'TRUNCATE' THEN
        -- No database prefix remains, so only a configured one can cover these names.
        INSERT INTO retired_scopes AS was (name, is_prefix, is_provisional)
        SELECT name, is_prefix, true FROM scopes
        ON CONFLICT (name) DO UPDATE SET is_prefix = was.is_prefix OR excluded.is_prefix;
    ELSE
        EXECUTE 'SELECT array_agg(name) FILTER (WHERE n.is_prefix),
                array_agg(name) FILTER (WHERE o.is_prefix)
            FROM new_rows n JOIN old_rows o USING (name) WHERE n.is_prefix <> o.is_prefix'
        INTO now_prefixes, now_ordinary;
        PERFORM scopemint_revive(array_agg(name), array_agg(true)) FROM unnest(now_prefixes) name
        HAVING count(*) > 0;
        -- A prefix scope that becomes an ordinary one gives up its values, as a deleted one does.
        PERFORM scopemint_retire(array_agg(name), array_agg(true)) FROM unnest(now_ordinary) name
        HAVING count(*) > 0;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER track_insert AFTER INSERT ON scopes REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_track_names();
CREATE TRIGGER track_update AFTER UPDATE ON scopes
    REFERENCING NEW TABLE AS new_rows OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_track_names();
CREATE TRIGGER track_delete AFTER DELETE ON scopes REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_track_names();
CREATE TRIGGER track_truncate BEFORE TRUNCATE ON scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_track_names();

ALTER TABLE audit_events DROP CONSTRAINT audit_events_action_check,
    ADD CONSTRAINT audit_events_action_check
    CHECK (action IN ('create', 'update', 'delete', 'retire', 'release')) NOT VALID;

-- The feed and the audit trail, for edits of retired_scopes itself.
CREATE FUNCTION scopemint_retired_changed() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        PERFORM pg_notify('scopemint_changes', 'S');
        INSERT INTO audit_events (actor, kind, action, target, before)
        SELECT scopemint_actor(), 'scope', 'release', name, to_json(r) FROM retired_scopes r;
        RETURN NULL;
    ELSIF TG_OP = 'UPDATE' OR EXISTS (SELECT FROM changed OFFSET 256) THEN
        PERFORM pg_notify('scopemint_changes', 'S') FROM changed LIMIT 1;
    ELSE
        PERFORM pg_notify('scopemint_changes', 's' || name) FROM changed;
    END IF;
    -- Deeper down, an edit of a scope is the cause, and has an event of its own.
    IF pg_trigger_depth() = 1 THEN
        INSERT INTO audit_events (actor, kind, action, target, before, after)
        SELECT scopemint_actor(), 'scope', CASE TG_OP WHEN 'DELETE' THEN 'release' ELSE 'retire' END,
            name, CASE TG_OP WHEN 'DELETE' THEN to_json(r) END,
            CASE WHEN TG_OP <> 'DELETE' THEN to_json(r) END
        FROM changed r;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER changed_by_insert AFTER INSERT ON retired_scopes REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_retired_changed();
CREATE TRIGGER changed_by_update AFTER UPDATE ON retired_scopes REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_retired_changed();
CREATE TRIGGER changed_by_delete AFTER DELETE ON retired_scopes REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_retired_changed();
CREATE TRIGGER changed_by_truncate BEFORE TRUNCATE ON retired_scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_retired_changed();

-- A deleted scope leaves every client in the same transaction, with its default values. The setting
-- scopemint.overridden lists the names that clients keep.
CREATE OR REPLACE FUNCTION scopemint_unassign() RETURNS trigger LANGUAGE plpgsql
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
                -- A default goes when the longest of the client's names that covers it goes. A
                -- name that may be a configured prefix counts as one.
                WHERE d = 'offline_access' OR NOT coalesce((
                    SELECT $1 ? s FROM unnest(scopes) s
                    WHERE d = s OR (starts_with(d, s) AND (s = ANY ($3) IS TRUE OR coalesce(
                        ($1 -> s)::boolean, (SELECT is_prefix FROM scopes WHERE name = s),
                        $3 IS NULL)))
                    ORDER BY length(s) DESC LIMIT 1), false)
                ORDER BY i)
        WHERE $sql$
        -- The index serves a few names well, and thousands badly.
        || CASE WHEN cardinality(names) <= 64 THEN 'scopes && $2'
                ELSE 'EXISTS (SELECT FROM unnest(scopes) s WHERE $1 ? s)' END
    USING gone, names COLLATE "default", scopemint_configured_prefixes();
    RETURN NULL;
END $$;
