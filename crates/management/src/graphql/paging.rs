//! Keyset paging. A cursor is the key of a row, so a page costs the same wherever it lies, and
//! other writes neither repeat nor skip a row.

use async_graphql::SimpleObject;
use scopemint_resolver::validation::check_text;
use scopemint_tokens::base64url;

use crate::ApiError;
use crate::error::bad_input;

const DEFAULT_SIZE: i32 = 100;
const MAX_SIZE: i32 = 1000;
const MAX_FILTER_BYTES: usize = 2048;
const MAX_SEARCH_BYTES: usize = 512;

/// Where a page ends.
#[derive(Clone, SimpleObject)]
pub(super) struct PageInfo {
    /// Pass it as `after` to get the next page. Null for an empty page.
    end_cursor: Option<String>,
    /// Whether more rows follow.
    has_next_page: bool,
}

/// The arguments `first` and `after`.
pub(super) struct Page {
    /// Tells the cursors of different lists apart.
    kind: char,
    size: usize,
    /// The key that the page follows, or the empty string.
    pub(super) after: String,
}

impl Page {
    pub(super) fn new(
        kind: char,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<Self, ApiError> {
        let size = first.unwrap_or(DEFAULT_SIZE);
        if !(0..=MAX_SIZE).contains(&size) {
            return Err(bad_input("first", format!("must be 0 to {MAX_SIZE}")));
        }
        let key = |cursor: String| {
            let text = String::from_utf8(base64url::decode(&cursor)?).ok()?;
            check_text(&text, MAX_FILTER_BYTES + 1).ok()?;
            text.strip_prefix(kind).map(str::to_owned)
        };
        Ok(Self {
            kind,
            size: size as usize,
            after: after
                .map_or(Some(String::new()), key)
                .ok_or_else(bad_cursor)?,
        })
    }

    /// `after` as a key of another type than text.
    pub(super) fn after_as<K: std::str::FromStr>(&self, start: K) -> Result<K, ApiError> {
        match self.after.as_str() {
            "" => Ok(start),
            key => key.parse().map_err(|_| bad_cursor()),
        }
    }

    /// One more than the page holds, to learn whether another follows.
    pub(super) fn limit(&self) -> usize {
        self.size + 1
    }

    /// The page's rows with their cursors.
    pub(super) fn cut<R>(
        &self,
        mut rows: Vec<R>,
        key: impl Fn(&R) -> String,
    ) -> (Vec<(String, R)>, PageInfo) {
        let has_next_page = rows.len() > self.size;
        rows.truncate(self.size);
        let cursor = |row: &R| base64url::encode(format!("{}{}", self.kind, key(row)));
        let info = PageInfo {
            end_cursor: rows.last().map(cursor),
            has_next_page,
        };
        (
            rows.into_iter().map(|row| (cursor(&row), row)).collect(),
            info,
        )
    }
}

/// What a list costs towards the complexity limit: a query, and its fields for every row.
pub(super) fn complexity(first: Option<i32>, fields: usize) -> usize {
    1000 + first.unwrap_or(DEFAULT_SIZE).clamp(1, MAX_SIZE) as usize * fields
}

/// An argument that is compared with stored text.
pub(super) fn filter(
    field: &'static str,
    text: Option<String>,
) -> Result<Option<String>, ApiError> {
    let checked = check_text(text.as_deref().unwrap_or(""), MAX_FILTER_BYTES);
    checked
        .map(|()| text)
        .map_err(|cause| bad_input(field, cause))
}

/// The argument `search`. Empty text matches everything.
pub(super) fn search(text: Option<String>) -> Result<Option<String>, ApiError> {
    let checked = check_text(text.as_deref().unwrap_or(""), MAX_SEARCH_BYTES);
    checked.map_err(|cause| bad_input("search", cause))?;
    Ok(text.filter(|text| !text.is_empty()))
}

fn bad_cursor() -> ApiError {
    bad_input("after", "is not a cursor of this list")
}

/// Declares a connection and its edge. `$count` runs only when `totalCount` is asked for.
macro_rules! connection {
    ($name:ident, $edge:ident, $node:ty, $filter:ty, |$admin:ident, $given:ident| $count:expr) => {
        /// One row of a page.
        #[derive(async_graphql::SimpleObject)]
        struct $edge {
            /// The row.
            node: $node,
            /// Pass it as `after` to get the rows that follow this one.
            cursor: String,
        }

        /// One page of a list.
        #[derive(async_graphql::SimpleObject)]
        #[graphql(complex)]
        struct $name {
            /// The rows of this page.
            edges: Vec<$edge>,
            /// Where this page ends.
            page_info: $crate::graphql::paging::PageInfo,
            #[graphql(skip)]
            filter: $filter,
        }

        #[async_graphql::ComplexObject]
        impl $name {
            /// The number of rows on all pages. It is counted only when asked for.
            #[graphql(complexity = 100)]
            async fn total_count(
                &self,
                context: &async_graphql::Context<'_>,
            ) -> Result<$crate::Long, $crate::ApiError> {
                let ($admin, $given) = ($crate::graphql::context::admin(context), &self.filter);
                $admin.read($count).await.map($crate::Long)
            }
        }

        impl $name {
            fn new<R>(
                (rows, page_info): (Vec<(String, R)>, $crate::graphql::paging::PageInfo),
                filter: $filter,
                node: impl Fn(R) -> $node,
            ) -> Self {
                let edge = |(cursor, row)| $edge {
                    node: node(row),
                    cursor,
                };
                Self {
                    edges: rows.into_iter().map(edge).collect(),
                    page_info,
                    filter,
                }
            }
        }
    };
}
pub(super) use connection;
