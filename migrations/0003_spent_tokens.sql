-- JWTs that must not be accepted again: used client assertions and revoked access tokens.

CREATE TABLE spent_tokens (
    -- SHA-256 of the kind, the client and the jti.
    hash bytea PRIMARY KEY,
    expires_at bigint NOT NULL
);
CREATE INDEX spent_tokens_by_expiry ON spent_tokens (expires_at);
