-- additive
-- The JWT grant, token exchange and DPoP.

ALTER TABLE clients DROP CONSTRAINT IF EXISTS clients_grant_types_check,
    ADD CONSTRAINT clients_grant_types_check CHECK (grant_types
        <@ '{client_credentials,authorization_code,refresh_token,jwt_bearer,token_exchange}'),
    ADD COLUMN require_dpop boolean NOT NULL DEFAULT false;
ALTER TABLE apis ADD COLUMN require_dpop boolean NOT NULL DEFAULT false;
-- The thumbprint of the key to which a public client's refresh tokens are bound.
ALTER TABLE grants ADD COLUMN dpop_jkt text;
