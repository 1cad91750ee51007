//! What a refresh may send back, and the lifetimes of implied values.

use crate::*;

fn expanding(name: &str, implied: &[&str]) -> Definition {
    let mut scope = implying(name, implied);
    scope.expand = true;
    scope
}

#[test]
fn a_client_whose_document_declares_a_scope_may_send_back_what_that_expands_to() {
    let stored = [expanding("edit", &["view"]), scope("view")].map(for_ephemeral);
    let world = World::new(stored, |s| s.ephemeral.database_scopes = true);
    let mut client = client("https://a.example/c", ClientKind::Ephemeral, &[]);
    client.declared_scopes = Some(vec!["edit".into()]);
    let client = KnownClient::new(client);
    let grant = world.grant(&client, "edit", true);
    assert_eq!(
        world.refresh(&client, &grant, 1, "edit view"),
        token("edit view", 300)
    );
}

#[test]
fn a_value_of_an_earlier_answer_that_is_no_longer_granted_is_left_out() {
    let edits: [fn(&World); 3] = [
        |world| world.put(expanding("edit", &[])),
        |world| world.apply(world.catalog.delete_definition("view")),
        |world| world.put(scope("view").authorized_by("gone")),
    ];
    for edit in edits {
        let world = World::new(
            [expanding("edit", &["view"]), scope("view"), scope("other")],
            |_| (),
        );
        let client = world.add(stored_client(&["edit", "other"]));
        let grant = world.grant(&client, "edit", true);
        edit(&world);
        assert_eq!(
            world.refresh(&client, &grant, 1, "edit view"),
            token("edit", 300)
        );
        assert_eq!(
            world.refresh(&client, &grant, 1, "view"),
            Err(Denial::LostForScope)
        );
        let outside = Denial::OutsideGrant("other".into());
        assert_eq!(
            world.refresh(&client, &grant, 1, "edit other"),
            Err(outside)
        );
    }
}

/// Gives `doc:brief` 100 s, once.
#[derive(Default)]
struct Brief(std::sync::atomic::AtomicBool);

#[async_trait]
impl Authorizer for Brief {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let is_first = !self.0.swap(true, std::sync::atomic::Ordering::Relaxed);
        let life = |value| (is_first && value == "doc:brief").then_some(100);
        Ok(question.answer(|scope| Decision::ALLOW.lasting(life(scope.value))))
    }
}

#[test]
fn the_lifetime_of_one_value_of_an_implied_prefix_ends_no_other() {
    let stored = [
        implying("docs", &["doc:"]),
        scope("doc:").prefix().authorized_by("brief"),
    ];
    let world = World::new(stored, |s| {
        s.authorizers
            .insert("brief".into(), Arc::new(Brief::default()));
    });
    let client = world.add(stored_client(&["docs"]));
    let mut grant = world.grant(&client, "docs", true);
    let stage = Stage::Refresh {
        grant: &grant,
        age: 1,
    };
    let first = world.resolve(&client, stage, "doc:brief");
    grant.update(&first);
    assert_eq!(outcome(first), token("doc:brief", 99));
    assert_eq!(
        world.refresh(&client, &grant, 100, "doc:brief doc:long"),
        token("doc:long", 300)
    );
}
