//! Why a GraphQL document is refused before the engine sees it.

use async_graphql::{Name, Pos};

#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidDocument {
    #[error("syntax error at line {}, column {}: {cause}", at.line, at.column)]
    Syntax { at: Pos, cause: String },
    /// The parser's own refusal, where it gives no position.
    #[error("{0}")]
    Unparsed(String),
    #[error("syntax error: a block string never ends")]
    EndlessString,
    /// A limit, and what it counts.
    #[error("the query is too deep: the limit is {0} {1}")]
    TooDeep(usize, &'static str),
    #[error("the introspection query is too deep")]
    IntrospectionTooDeep,
    /// A limit, and what it counts.
    #[error("the query is too complex: the limit is {0} {1}")]
    TooComplex(usize, &'static str),
    #[error("the query is too complex: with its variables filled in, it passes 16 MiB")]
    TooLarge,
    #[error("a name has at most {0} bytes")]
    LongName(usize),
    #[error("an alias has at most {0} bytes")]
    LongAlias(usize),
    #[error("a selection has at most {0} arguments and directives")]
    ManyArguments(usize),
    #[error("@{0} is misplaced: only a selection takes directives")]
    MisplacedDirective(Name),
    #[error("{0} is selected with conflicting fields or arguments; give each an alias")]
    Conflict(Name),
    #[error("{0} is selected twice; select it once, or give each an alias")]
    RepeatedMutation(Name),
    #[error("operationName must name one of the document's operations")]
    UnknownOperation,
    #[error("the variable ${0} must not be null")]
    NullVariable(Name),
    #[error("the variable ${0} is required")]
    MissingVariable(Name),
}
