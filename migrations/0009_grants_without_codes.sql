-- additive
-- Only a grant of the code flow has a code. Any other starts with its first token.

ALTER TABLE grants ALTER code_hash DROP NOT NULL, ALTER code_terms DROP NOT NULL,
    ADD CONSTRAINT unstarted_grants_have_a_code
    CHECK (started_at IS NOT NULL OR (code_hash IS NOT NULL AND code_terms IS NOT NULL)) NOT VALID;
