-- additive

-- What a refresh needs to ask the identity provider about its user again.
ALTER TABLE grants
    -- Encrypted under the code, and after its redemption under the grant's own key.
    ADD COLUMN provider_token text,
    ADD COLUMN rechecked_at bigint,
    -- Until then, one request has the sole use of provider_token.
    ADD COLUMN recheck_lease_until bigint;

-- The grant's key, encrypted under this refresh token.
ALTER TABLE refresh_tokens ADD COLUMN sealed_key text;
