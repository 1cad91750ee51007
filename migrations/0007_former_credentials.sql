-- additive
-- Credentials that a client has given up. A file that still holds one is older than the rotation,
-- and `apply` must not bring it back. They authenticate nobody.

CREATE TABLE former_credentials (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    client_id text COLLATE "C" NOT NULL,
    verifier jsonb NOT NULL
);
CREATE INDEX former_credentials_by_client ON former_credentials (client_id, id);
SELECT scopemint_copy_privileges('clients', 'former_credentials');

-- A secondary with an expiry is what a rotation leaves of the old primary.
INSERT INTO former_credentials (client_id, verifier)
SELECT client_id, secondary_verifier FROM clients
WHERE secondary_verifier IS NOT NULL AND secondary_expires_at IS NOT NULL;

-- No foreign key ties the table to clients, because one would refuse `TRUNCATE clients`.
CREATE FUNCTION scopemint_remember_credentials() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM former_credentials;
    ELSIF TG_OP = 'DELETE' THEN
        DELETE FROM former_credentials WHERE client_id = OLD.client_id;
    ELSE
        DELETE FROM former_credentials
        WHERE client_id = NEW.client_id AND verifier = NEW.primary_verifier;
        INSERT INTO former_credentials (client_id, verifier)
        SELECT NEW.client_id, given_up FROM (
            SELECT OLD.secondary_verifier
            WHERE OLD.secondary_verifier IS DISTINCT FROM NEW.secondary_verifier
            UNION SELECT OLD.primary_verifier) changed (given_up)
        WHERE given_up <> NEW.primary_verifier AND NOT EXISTS (
            SELECT FROM former_credentials WHERE client_id = NEW.client_id AND verifier = given_up);
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER remember_credentials AFTER UPDATE ON clients FOR EACH ROW
    WHEN ((NEW.primary_verifier, NEW.secondary_verifier)
        IS DISTINCT FROM (OLD.primary_verifier, OLD.secondary_verifier))
    EXECUTE FUNCTION scopemint_remember_credentials();
CREATE TRIGGER forget_credentials AFTER DELETE ON clients
    FOR EACH ROW EXECUTE FUNCTION scopemint_remember_credentials();
CREATE TRIGGER forget_all_credentials AFTER TRUNCATE ON clients
    FOR EACH STATEMENT EXECUTE FUNCTION scopemint_remember_credentials();
