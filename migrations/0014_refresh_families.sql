-- additive
-- One row for all of a grant's refresh tokens, and a client's quota.

-- Every token of a family starts with the same secret, so an earlier one is recognised without a
-- row of its own. No indexed column changes at a refresh unless `replaced` was empty.
CREATE TABLE refresh_families (
    -- Of the secret that the tokens share.
    hash bytea PRIMARY KEY,
    grant_id uuid NOT NULL UNIQUE REFERENCES grants ON DELETE CASCADE,
    -- The newest token.
    token_hash bytea NOT NULL,
    issued_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    sealed_key text,
    -- When the last of the grant's tokens expires. The sweeper carries it over to the grant.
    grant_expires_at bigint NOT NULL,
    -- A time and a salt for each token that was replaced within the grace period.
    replaced bytea NOT NULL DEFAULT '',
    has_salts boolean GENERATED ALWAYS AS (replaced <> '') STORED
) WITH (fillfactor = 70);
CREATE INDEX refresh_families_with_salts ON refresh_families (grant_id) WHERE has_salts;
SELECT scopemint_copy_privileges('refresh_tokens', 'refresh_families');

ALTER TABLE clients ADD COLUMN tokens_per_second bigint
    CHECK (tokens_per_second BETWEEN 1 AND 4294967295);
