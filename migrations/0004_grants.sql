-- Users' grants. Handles, codes and refresh tokens are stored as SHA-256. Columns that hold what
-- an identity provider sent are JSON in text, because jsonb refuses an escaped NUL.

-- An authorization request on its way through sign-in and consent.
CREATE TABLE flows (
    hash bytea PRIMARY KEY,
    state text NOT NULL,
    expires_at bigint NOT NULL
);
CREATE INDEX flows_by_expiry ON flows (expires_at);

-- Revoking a grant deletes its row.
CREATE TABLE grants (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    client_id text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    user_claims text NOT NULL,
    held jsonb NOT NULL,
    resources text[] NOT NULL,
    refreshable boolean NOT NULL,
    code_hash bytea NOT NULL UNIQUE,
    -- What the code is bound to.
    code_terms text NOT NULL,
    -- The time of the first token; null until the code is redeemed.
    started_at bigint,
    last_used_at bigint,
    -- When its code, or the last of its tokens, expires.
    expires_at bigint NOT NULL
);
CREATE INDEX grants_by_client ON grants (client_id, id);
CREATE INDEX grants_by_subject ON grants (subject, id);
CREATE INDEX grants_by_expiry ON grants (expires_at);

-- A used token stays until it would have expired, so that its reuse is noticed.
CREATE TABLE refresh_tokens (
    hash bytea PRIMARY KEY,
    grant_id uuid NOT NULL REFERENCES grants ON DELETE CASCADE,
    issued_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    used_at bigint,
    -- With the token itself it yields the successor. Erased after the grace period.
    successor_salt bytea
);
CREATE INDEX refresh_tokens_by_grant ON refresh_tokens (grant_id);
CREATE INDEX refresh_tokens_by_expiry ON refresh_tokens (expires_at);
CREATE INDEX refresh_tokens_with_salt ON refresh_tokens (used_at) WHERE successor_salt IS NOT NULL;

-- The setting scopemint.configured_clients is a JSON array of the ids whose grants belong to a
-- configured client, and so outlive a row of the same id.
CREATE FUNCTION scopemint_end_grants() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    kept jsonb := coalesce(nullif(current_setting('scopemint.configured_clients', true), ''), '[]');
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM grants WHERE client_id IN (SELECT client_id FROM clients) AND NOT kept ? client_id;
    ELSIF NOT kept ? OLD.client_id THEN
        DELETE FROM grants WHERE client_id = OLD.client_id;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER end_grants_on_delete AFTER DELETE ON clients
    FOR EACH ROW EXECUTE FUNCTION scopemint_end_grants();
CREATE TRIGGER end_grants_on_revoke AFTER UPDATE OF status ON clients
    FOR EACH ROW WHEN (NEW.status = 'revoked') EXECUTE FUNCTION scopemint_end_grants();
CREATE TRIGGER end_grants_on_truncate BEFORE TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_end_grants();
