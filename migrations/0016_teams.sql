-- additive
-- The prefixes whose owners may bind to an API, people's sessions in the console, and usage.

LOCK TABLE scopes, clients, apis IN SHARE ROW EXCLUSIVE MODE;

ALTER TABLE apis ADD COLUMN scope_prefixes text[] NOT NULL DEFAULT '{}'
    CHECK (array_position(scope_prefixes, NULL) IS NULL);

-- It holds no scopes: each request gets those that the configuration gives to these claims.
CREATE TABLE console_sessions (
    hash bytea PRIMARY KEY,
    subject text COLLATE "C" NOT NULL,
    user_claims text NOT NULL,
    expires_at bigint NOT NULL
);
SELECT scopemint_copy_privileges('grants', 'console_sessions');

-- One row. A node that records no usage keeps moving it forward.
CREATE TABLE usage_period (since bigint PRIMARY KEY);
INSERT INTO usage_period VALUES (scopemint_now());
SELECT scopemint_copy_privileges('grants', 'usage_period');

-- In both usage tables, the empty client_id stands for all ephemeral clients.
CREATE TABLE scope_usage (
    client_id text COLLATE "C",
    scope text COLLATE "C",
    last_used_at bigint NOT NULL,
    PRIMARY KEY (client_id, scope)
) WITH (fillfactor = 80);
CREATE INDEX scope_usage_by_scope ON scope_usage (scope);
SELECT scopemint_copy_privileges('scopes', 'scope_usage');
SELECT scopemint_copy_privileges('clients', 'scope_usage');

CREATE TABLE client_usage (
    client_id text COLLATE "C",
    -- The digest of a verifier. Empty for the client as a whole.
    credential bytea,
    last_used_at bigint NOT NULL,
    PRIMARY KEY (client_id, credential)
) WITH (fillfactor = 80);
SELECT scopemint_copy_privileges('clients', 'client_usage');

CREATE FUNCTION scopemint_digest(verifier jsonb) RETURNS bytea LANGUAGE sql STABLE STRICT AS
$$ SELECT sha256(convert_to(verifier::text, 'UTF8')) $$;

-- Usage goes with its scope, client or credential, so a later one of the same name starts unused.
-- A name that the configuration has too stays in force, and keeps its usage.
CREATE FUNCTION scopemint_forget_usage() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    is_scope boolean := TG_TABLE_NAME = 'scopes';
    kept jsonb := coalesce(nullif(current_setting(
        CASE WHEN is_scope THEN 'scopemint.overridden' ELSE 'scopemint.configured_clients' END,
        true), ''), '[]');
    gone text := format('SELECT %1$I FROM %2$I WHERE NOT $1 ? %1$I',
        CASE WHEN is_scope THEN 'name' ELSE 'client_id' END,
        CASE TG_OP WHEN 'TRUNCATE' THEN TG_TABLE_NAME ELSE 'old_rows' END);
BEGIN
    IF TG_OP = 'UPDATE' THEN
        DELETE FROM client_usage WHERE client_id = NEW.client_id AND credential <> ''
        AND credential <> scopemint_digest(NEW.primary_verifier)
        AND credential IS DISTINCT FROM scopemint_digest(NEW.secondary_verifier);
    ELSIF is_scope THEN
        EXECUTE format('DELETE FROM scope_usage WHERE scope IN (%s)', gone) USING kept;
    ELSE
        EXECUTE format('DELETE FROM scope_usage WHERE client_id IN (%s)', gone) USING kept;
        EXECUTE format('DELETE FROM client_usage WHERE client_id IN (%s)', gone) USING kept;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER forget_usage AFTER DELETE ON scopes REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_forget_usage();
CREATE TRIGGER forget_all_usage BEFORE TRUNCATE ON scopes
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_forget_usage();
CREATE TRIGGER forget_usage AFTER DELETE ON clients REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_forget_usage();
CREATE TRIGGER forget_all_usage BEFORE TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_forget_usage();
CREATE TRIGGER forget_credential_usage AFTER UPDATE ON clients FOR EACH ROW
    WHEN ((NEW.primary_verifier, NEW.secondary_verifier)
        IS DISTINCT FROM (OLD.primary_verifier, OLD.secondary_verifier))
    EXECUTE FUNCTION scopemint_forget_usage();
