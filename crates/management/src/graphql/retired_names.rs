//! Listing and releasing retired scope names.

use async_graphql::{Context, InputObject, Object, SimpleObject};
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_text};

use super::context::{Payload, admin, mutate};
use super::paging::{self, Page, connection};
use crate::{ApiError, ErrorCode};

/// The name of a deleted scope that a prefix scope covers. It is refused, so that the prefix
/// scope's clients do not gain it.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct RetiredScopeName {
    /// The name that the scope had.
    name: String,
    /// Whether the values under the name are refused too.
    is_prefix: bool,
}

connection!(
    RetiredScopeNameConnection,
    RetiredScopeNameEdge,
    RetiredScopeName,
    String,
    |admin, prefix| admin.store.count_retired_names(&admin.resolver, prefix)
);

/// The input of `releaseScopeName`.
#[derive(InputObject)]
struct ReleaseScopeNameInput {
    /// A retired name.
    name: String,
}

/// The result of `releaseScopeName`.
#[derive(SimpleObject)]
struct ReleaseScopeNamePayload {
    /// Always true: a name that is not retired is NOT_FOUND.
    released: bool,
}

#[derive(Default)]
pub(super) struct RetiredNameQueries;

#[Object]
impl RetiredNameQueries {
    /// Retired scope names in byte order.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn retired_scope_names(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only names that start with this literal text.")] name_prefix: Option<
            String,
        >,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<RetiredScopeNameConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('r', first, after)?);
        let prefix = paging::filter("namePrefix", name_prefix)?.unwrap_or_default();
        let store = &admin.store;
        let rows = store.retired_names(&admin.resolver, &prefix, &page.after, page.limit());
        let rows = page.cut(admin.read(rows).await?, |row| row.name.clone());
        Ok(RetiredScopeNameConnection::new(rows, prefix, |row| {
            RetiredScopeName {
                name: row.name,
                is_prefix: row.is_prefix,
            }
        }))
    }
}

#[derive(Default)]
pub(super) struct RetiredNameMutations;

#[Object]
impl RetiredNameMutations {
    /// Ends a name's retirement. Every client of the prefix scope that covers it gains its values.
    async fn release_scope_name(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to release.")] input: ReleaseScopeNameInput,
    ) -> Payload<ReleaseScopeNamePayload> {
        mutate(context, |admin, actor| async move {
            let not_found = || ErrorCode::NotFound.at("name", "this name is not retired");
            check_text(&input.name, MAX_NAME_BYTES).map_err(|_| not_found())?;
            let mut edit = admin.edit(actor).await?;
            if !edit.release_name(&input.name).await? {
                return Err(not_found());
            }
            edit.commit().await?;
            Ok(ReleaseScopeNamePayload { released: true })
        })
        .await
    }
}
