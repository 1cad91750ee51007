-- additive
-- A flow that is still open can become a grant, so whatever ends grants must find it too.

-- The subject is null until the user has signed in.
ALTER TABLE flows ADD COLUMN client_id text COLLATE "C", ADD COLUMN subject text COLLATE "C";
CREATE INDEX flows_by_client ON flows (client_id);
CREATE INDEX flows_by_subject ON flows (subject) WHERE subject IS NOT NULL;
SELECT scopemint_copy_privileges('grants', 'flows');

-- The setting scopemint.configured_clients is a JSON array of the ids whose grants belong to a
-- configured client, and so outlive a row of the same id.
CREATE OR REPLACE FUNCTION scopemint_end_grants() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    kept jsonb := coalesce(nullif(current_setting('scopemint.configured_clients', true), ''), '[]');
BEGIN
    -- Flows first: one that is turning into a grant is waited for, and its grant is then seen.
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM flows WHERE client_id IN (SELECT client_id FROM clients) AND NOT kept ? client_id;
        DELETE FROM grants WHERE client_id IN (SELECT client_id FROM clients) AND NOT kept ? client_id;
    ELSIF NOT kept ? OLD.client_id THEN
        DELETE FROM flows WHERE client_id = OLD.client_id;
        DELETE FROM grants WHERE client_id = OLD.client_id;
    END IF;
    RETURN NULL;
END $$;
