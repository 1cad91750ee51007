-- additive
-- Records which migrations are additive, and mends what a database's own defaults did to the
-- earlier ones.

ALTER TABLE scopemint_migrations ADD COLUMN additive boolean NOT NULL DEFAULT false;

DO $$
DECLARE
    home regnamespace := (SELECT relnamespace FROM pg_class WHERE oid = 'scopes'::regclass);
    routine regprocedure;
BEGIN
    -- A stored search_path of "$user" leads elsewhere for every other role.
    FOR routine IN
        SELECT oid FROM pg_proc
        WHERE pronamespace = home AND starts_with(proname, 'scopemint_')
        AND EXISTS (SELECT FROM unnest(proconfig) setting WHERE starts_with(setting, 'search_path='))
    LOOP
        EXECUTE format('ALTER FUNCTION %s SET search_path = %s, pg_temp', routine, home);
    END LOOP;

    -- Under standard_conforming_strings = off, this pattern lost its escapes and refused all names.
    IF EXISTS (
        SELECT FROM pg_constraint WHERE conrelid = 'scopes'::regclass
        AND conname = 'scopes_name_check' AND strpos(pg_get_constraintdef(oid), '[!#-[]-~]') > 0
    ) THEN
        ALTER TABLE scopes DROP CONSTRAINT scopes_name_check, ADD CONSTRAINT scopes_name_check CHECK (
            octet_length(name) <= 255 AND name ~ '^[\x21\x23-\x5B\x5D-\x7E]+$'
            AND name NOT IN ('openid', 'offline_access') AND name NOT LIKE 'scopemint:%');
    END IF;
END $$;
