//! A prefix scope's `suffix_pattern`.

use regex_automata::meta::{self, Regex};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, Look};

use crate::validation::Invalid;

const MAX_SOURCE_BYTES: usize = 1024;
/// Matching takes time in proportion to this and to the suffix's length, and never more.
const MAX_COMPILED_BYTES: usize = 64 * 1024;
/// What a compiled pattern is taken to weigh in a cache.
pub(super) const PATTERN_WEIGHT: usize = 16 * 1024;

#[derive(Debug)]
pub(crate) struct SuffixPattern(Regex);

impl SuffixPattern {
    pub(crate) fn new(source: &str) -> Result<Self, Invalid> {
        let fault = |cause| Invalid::new("suffix_pattern", cause);
        if !(1..=MAX_SOURCE_BYTES).contains(&source.len()) || source.contains('\0') {
            return Err(fault(format!(
                "must have 1 to {MAX_SOURCE_BYTES} bytes, and no NUL"
            )));
        }
        // Suffixes are ASCII, so `\d` and `\w` are too, which keeps them small.
        let mut parser = ParserBuilder::new()
            .unicode(false)
            .utf8(false)
            .nest_limit(32)
            .build();
        let parsed = parser.parse(source).map_err(|error| {
            let cause = match &error {
                regex_syntax::Error::Parse(error) => error.kind().to_string(),
                regex_syntax::Error::Translate(error) => error.kind().to_string(),
                other => other.to_string(),
            };
            fault(format!("is no regular expression: {cause}"))
        })?;
        // Anchored as a tree. As text, a pattern such as `a)|(b` could step outside the anchors.
        let whole = Hir::concat(vec![Hir::look(Look::Start), parsed, Hir::look(Look::End)]);
        let config = meta::Config::new()
            .utf8_empty(false)
            .nfa_size_limit(Some(MAX_COMPILED_BYTES))
            .onepass_size_limit(Some(MAX_COMPILED_BYTES))
            .hybrid_cache_capacity(MAX_COMPILED_BYTES);
        let compiled = meta::Builder::new()
            .configure(config)
            .build_from_hir(&whole);
        compiled
            .map(Self)
            .map_err(|error| match error.size_limit() {
                Some(limit) => {
                    format!("is too large: compiled, it passes {limit} bytes; use smaller counts")
                }
                None => format!("cannot be compiled: {error}"),
            })
            .map_err(fault)
    }

    pub(crate) fn matches(&self, suffix: &str) -> bool {
        self.0.is_match(suffix)
    }
}
