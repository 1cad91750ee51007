-- additive
-- For confidential clients that cannot do PKCE, or that keep their first refresh token.

ALTER TABLE clients ADD COLUMN require_pkce boolean NOT NULL DEFAULT true,
    ADD COLUMN rotate_refresh_tokens boolean NOT NULL DEFAULT true;
