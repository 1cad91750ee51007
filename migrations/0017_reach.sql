-- additive
-- Where a grant can be used, and the lifetimes of single values that it implies. They are no part
-- of `held`, because a node of schema 16 would drop them when it rewrites that.

ALTER TABLE grants ADD COLUMN reach jsonb, ADD COLUMN value_lifetimes jsonb;
