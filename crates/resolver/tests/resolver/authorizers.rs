use std::sync::Mutex;

use serde_json::{Value, json};

use crate::*;

type Calls = Arc<Mutex<Vec<String>>>;

/// Decides by what a value says, and records each call.
struct Scripted(&'static str, Calls);

#[async_trait]
impl Authorizer for Scripted {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let values: Vec<_> = question.scopes.iter().map(|scope| scope.value).collect();
        self.1
            .lock()
            .unwrap()
            .push(format!("{}({})", self.0, values.join(" ")));
        if values.iter().any(|value| value.ends_with("fail")) {
            return Err(PolicyError("broken".into()));
        }
        let decide = |scope: &AskedScope<'_>| match scope.suffix {
            "deny" => Some(Decision::DENY),
            "silent" => None,
            "consent" => Some(Decision::ALLOW.requiring_consent(true)),
            _ if scope.value.is_empty() => {
                Some(Decision::allow_if(question.request.client.id == "c"))
            }
            suffix => Some(Decision::ALLOW.lasting(suffix.parse().ok())),
        };
        Ok(Answer(question.subjects().iter().map(decide).collect()))
    }
}

fn world(global: Option<&str>) -> (World, Arc<KnownClient>, Calls) {
    let calls = Calls::default();
    let guarded = |name: &str, id| scope(name).prefix().authorized_by(id);
    let stored = [
        scope("free"),
        guarded("a:", "one"),
        guarded("b:", "one"),
        guarded("c:", "two"),
        guarded("lost:", "gone"),
    ];
    let world = World::new(stored, |settings| {
        for id in ["one", "two", "global"] {
            settings
                .authorizers
                .insert(id.into(), Arc::new(Scripted(id, calls.clone())));
        }
        settings.global_authorizer = global.map(str::to_owned);
    });
    let client = world.add(stored_client(&["free", "a:", "b:", "c:", "lost:"]));
    (world, client, calls)
}

#[test]
fn each_authorizer_is_called_once_and_the_global_one_first() {
    let (world, client, calls) = world(Some("global"));
    assert_eq!(
        world.ask(&client, "c:x a:x free b:deny b:90"),
        token("c:x a:x free b:90", 90)
    );
    assert_eq!(
        *calls.lock().unwrap(),
        [
            "global(c:x a:x free b:deny b:90)",
            "one(a:x b:90)",
            "two(c:x)"
        ]
    );
}

#[test]
fn an_authorizer_that_is_also_the_global_one_is_called_once() {
    let (world, client, calls) = world(Some("one"));
    assert_eq!(world.ask(&client, "a:x free"), token("a:x free", 300));
    assert_eq!(*calls.lock().unwrap(), ["one(a:x free)"]);
}

#[test]
fn no_authorizer_hears_of_a_request_that_is_refused_anyway() {
    let (world, client, calls) = world(Some("global"));
    assert_eq!(world.ask(&client, "a:x absent"), not_allowed("absent"));
    assert!(
        world
            .resolve(&client, Stage::BeforeSignIn, "a:x")
            .outcome
            .is_ok()
    );
    assert!(calls.lock().unwrap().is_empty());
}

#[test]
fn whatever_is_not_clearly_allowed_is_left_out() {
    let (world, client, _) = world(None);
    let resolution = world.resolve(
        &client,
        Stage::ClientCredentials,
        "free a:deny a:silent a:consent a:0 lost:x",
    );
    let reasons: Vec<_> = resolution
        .verdicts
        .iter()
        .map(|verdict| verdict.reason)
        .collect();
    use Reason::*;
    assert_eq!(
        reasons,
        [
            Granted,
            Denied,
            Unanswered,
            ConsentMissing,
            Denied,
            AuthorizerMissing
        ]
    );
    assert_eq!(outcome(resolution), token("free", 300));
    assert_eq!(
        world.ask(&client, "a:deny lost:x offline_access"),
        Err(Denial::AllDenied)
    );
}

#[test]
fn a_denied_required_scope_refuses_the_request() {
    let (world, client, _) = world(None);
    world.put(scope("a:").prefix().required().authorized_by("one"));
    assert_eq!(
        world.ask(&client, "free a:deny"),
        Err(Denial::RequiredDenied("a:".into()))
    );
    assert_eq!(world.ask(&client, "a:deny a:x"), token("a:x", 300));
}

#[test]
fn a_failure_never_allows() {
    let (world, client, _) = world(None);
    let denial = world.ask(&client, "free a:fail c:x").unwrap_err();
    assert_eq!(
        (denial.code(), denial.label()),
        ("temporarily_unavailable", "authorizer_failed")
    );
}

#[test]
fn the_global_authorizer_decides_about_a_token_with_no_scopes() {
    let (world, allowed, calls) = world(Some("global"));
    assert_eq!(world.ask(&allowed, ""), token("", 300));
    assert_eq!(*calls.lock().unwrap(), ["global()"]);
    assert_eq!(
        world.ask(&world.add(client("other", ClientKind::Database, &[])), ""),
        Err(Denial::AllDenied)
    );
    let (world, client, _) = self::world(Some("gone"));
    assert_eq!(world.ask(&client, ""), Err(Denial::AllDenied));
}

#[test]
fn demanded_consent_holds_on_refresh_only_if_the_user_was_asked() {
    let (world, client, _) = world(None);
    assert!(
        world
            .resolve(&client, Stage::BeforeConsent, "a:consent")
            .outcome
            .unwrap()
            .needs_consent()
    );
    let refresh = |consented| {
        world.refresh(
            &client,
            &world.grant(&client, "free a:consent", consented),
            1,
            "",
        )
    };
    assert_eq!(refresh(true), token("free a:consent", 300));
    assert_eq!(refresh(false), token("free", 300));
}

struct Fixed(Value);

impl Claim for Fixed {
    fn value(&self, _: &Request<'_>) -> Result<Option<Value>, PolicyError> {
        Ok(Some(self.0.clone()))
    }
}

#[test]
fn a_token_carries_the_default_claims_and_those_of_its_granted_scopes() {
    let with = |name: &str, claims: &[&str]| {
        let mut scope = scope(name);
        scope.claims = claims.iter().map(|claim| claim.to_string()).collect();
        scope
    };
    let stored = [
        with("a", &["x", "base", "null", "gone", "sub"]),
        with("denied", &["y"]).authorized_by("gone"),
    ];
    let world = World::new(stored, |settings| {
        for (name, value) in [
            ("base", json!(1)),
            ("x", json!([2])),
            ("y", json!(3)),
            ("null", json!(null)),
            ("sub", json!("root")),
        ] {
            settings.claims.insert(name.into(), Arc::new(Fixed(value)));
        }
        settings.default_claims = vec!["base".into()];
    });
    let client = world.add(stored_client(&["a", "denied"]));
    let granted = world
        .resolve(&client, Stage::ClientCredentials, "a denied")
        .outcome
        .unwrap();
    assert_eq!(
        granted.claims(),
        [("base".to_owned(), json!(1)), ("x".to_owned(), json!([2]))]
    );
}
