-- additive
-- Clients that registered themselves (RFC 7591).

CREATE TABLE registrations (
    client_id text COLLATE "C" PRIMARY KEY,
    -- The order of arrival, by which the oldest unused ones make room.
    number bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    -- The members of the request that were accepted, as JSON.
    metadata text NOT NULL,
    secret_hash text,
    created bigint NOT NULL,
    -- When it last redeemed a code.
    last_grant_at bigint
);
CREATE INDEX unused_registrations ON registrations (number) WHERE last_grant_at IS NULL;
CREATE INDEX registrations_by_use ON registrations (last_grant_at) WHERE last_grant_at IS NOT NULL;
SELECT scopemint_copy_privileges('grants', 'registrations');

CREATE FUNCTION scopemint_registration_used() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    UPDATE registrations SET last_grant_at = scopemint_now() WHERE client_id = NEW.client_id;
    RETURN NULL;
END $$;
CREATE TRIGGER registration_used AFTER UPDATE OF started_at ON grants
    FOR EACH ROW WHEN (starts_with(NEW.client_id, 'self-'))
    EXECUTE FUNCTION scopemint_registration_used();
