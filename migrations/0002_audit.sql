-- The audit trail. Triggers write it, so it shares each change's transaction and misses neither
-- plain SQL nor the clients that a deleted scope leaves.

CREATE TABLE audit_events (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at bigint NOT NULL DEFAULT scopemint_now(),
    actor text NOT NULL,
    action text NOT NULL CHECK (action IN ('create', 'update', 'delete')),
    kind text NOT NULL CHECK (kind IN ('scope', 'client', 'grant')),
    target text COLLATE "C" NOT NULL,
    -- Not jsonb, which takes several times as long to build; nothing searches inside them.
    before json,
    after json
);
CREATE INDEX audit_events_by_target ON audit_events (target, id);
CREATE INDEX audit_events_by_time ON audit_events (at);

CREATE FUNCTION scopemint_actor() RETURNS text LANGUAGE sql STABLE AS
$$ SELECT coalesce(nullif(current_setting('scopemint.actor', true), ''), 'sql:' || session_user) $$;

-- Shows what is known to be public, so a verifier of any other shape stays hidden.
CREATE FUNCTION scopemint_shown_verifier(verifier jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN verifier IS NULL OR verifier = '"none"' THEN verifier
        WHEN verifier ? 'jwks_uri' THEN jsonb_build_object('jwks_uri', verifier -> 'jwks_uri')
        WHEN verifier ? 'jwks' THEN
            jsonb_build_object('kids', jsonb_path_query_array(verifier, '$.jwks.keys[*].kid'))
        ELSE '"secret"'
    END
$$;

CREATE FUNCTION scopemint_audit() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    is_scope boolean := TG_TABLE_NAME = 'scopes';
    key text := CASE WHEN is_scope THEN 'name' ELSE 'client_id' END;
    shown text := CASE WHEN is_scope THEN 'to_json(%1$s)' ELSE $sql$
        to_jsonb(%1$s) || jsonb_build_object(
            'primary_verifier', scopemint_shown_verifier(%1$s.primary_verifier),
            'secondary_verifier', scopemint_shown_verifier(%1$s.secondary_verifier)) $sql$ END;
    rotated text := CASE WHEN is_scope THEN '' ELSE $sql$
        || jsonb_build_object('credentials_changed',
            (n.primary_verifier, n.secondary_verifier)
                IS DISTINCT FROM (o.primary_verifier, o.secondary_verifier)) $sql$ END;
BEGIN
    -- EXECUTE plans anew: a plan kept from a one-row statement is quadratic on a large one.
    EXECUTE 'INSERT INTO audit_events (actor, kind, action, target, before, after) SELECT $1, $2, '
        || CASE TG_OP
            WHEN 'INSERT' THEN format('''create'', %I, NULL, (%s)::json FROM new_rows n',
                key, format(shown, 'n'))
            WHEN 'UPDATE' THEN format('''update'', %1$I, (%2$s)::json, (%3$s)::json '
                'FROM new_rows n JOIN old_rows o USING (%1$I) WHERE n.version <> o.version',
                key, format(shown, 'o'), format(shown, 'n') || rotated)
            ELSE format('''delete'', %I, (%s)::json, NULL FROM %I o', key, format(shown, 'o'),
                CASE TG_OP WHEN 'DELETE' THEN 'old_rows' ELSE TG_TABLE_NAME END)
        END
    USING scopemint_actor(), CASE WHEN is_scope THEN 'scope' ELSE 'client' END;
    RETURN NULL;
END $$;

CREATE TRIGGER audit_insert AFTER INSERT ON scopes REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_update AFTER UPDATE ON scopes
    REFERENCING NEW TABLE AS new_rows OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_delete AFTER DELETE ON scopes REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_truncate BEFORE TRUNCATE ON scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_insert AFTER INSERT ON clients REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_update AFTER UPDATE ON clients
    REFERENCING NEW TABLE AS new_rows OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_delete AFTER DELETE ON clients REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
CREATE TRIGGER audit_truncate BEFORE TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_audit();
