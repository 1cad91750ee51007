//! Audiences that a grant or a client must not reach.

use crate::*;

const ORDERS: &str = "https://orders.example/";
const OTHER: &str = "https://other.example/";

fn bound(name: &str, audience: &str) -> Definition {
    let mut scope = scope(name);
    scope.audiences = vec![audience.into()];
    scope
}

fn audiences(
    world: &World,
    request: Request<'_>,
    resources: &[&str],
) -> Result<Vec<String>, Denial> {
    let resources: Vec<_> = resources.iter().map(|name| (*name).to_owned()).collect();
    let request = request.resources(&resources);
    let resolution = world.resolver.resolve(&request).now_or_never().unwrap();
    Ok(resolution.outcome?.audiences().to_vec())
}

#[test]
fn an_ephemeral_client_cannot_take_a_grant_to_an_api_that_its_user_was_not_shown() {
    let world = World::new([for_ephemeral(scope("read"))], |s| {
        s.ephemeral.database_scopes = true
    });
    let mut api = Api::new(ORDERS);
    api.allowed_in_ephemeral_client = true;
    world.apply(world.catalog.put_api(api));
    let client = KnownClient::new(client("https://a.example/c", ClientKind::Ephemeral, &[]));
    let offer = world.resolve(&client, Stage::BeforeConsent, "read");
    let reach = offer.outcome.as_ref().unwrap().reach().unwrap();
    assert_eq!(reach.audiences, [client.id.as_str()]);

    let (grant, tied) = (&HeldGrant::of(&offer, true), [ORDERS.to_owned()]);
    for stage in [Stage::Code(grant), Stage::Refresh { grant, age: 1 }] {
        let request = Request::new(&client, stage, 1000);
        assert_eq!(
            audiences(&world, request, &[ORDERS]),
            Err(Denial::Resource(ORDERS.into()))
        );
        assert_eq!(
            audiences(&world, request.grant_resources(&tied), &[ORDERS]).unwrap(),
            tied
        );
    }
}

#[test]
fn beside_an_api_or_a_bound_value_no_resource_is_left_to_the_embedder() {
    let stored = [
        scope("plain"),
        bound("orders", ORDERS),
        bound("undeclared", OTHER),
    ];
    let world = World::new(stored, |s| s.apis = vec![Api::new(ORDERS)]);
    let mut client = stored_client(&["plain", "orders", "undeclared"]);
    client.audiences = vec![ORDERS.into()];
    let client = world.add(client);
    let ask = |scope, resources: &[&str]| {
        let request = Request::new(&client, Stage::ClientCredentials, 1000);
        audiences(&world, request.scope(Some(scope)), resources)
    };
    let refused = Err(Denial::Resource(OTHER.into()));
    assert_eq!(ask("orders", &[ORDERS, OTHER]), refused);
    assert_eq!(ask("plain", &[ORDERS, OTHER]), refused);
    assert_eq!(ask("undeclared", &[OTHER]), refused);
    assert_eq!(ask("plain", &[OTHER]).unwrap(), [OTHER]);
}

#[test]
fn a_narrowed_value_opens_no_api_that_its_user_was_not_shown() {
    let stored = [implying("all", &["orders"]), bound("orders", ORDERS)];
    let world = World::new(stored, |s| s.apis = vec![Api::new(ORDERS)]);
    let client = world.add(stored_client(&["all"]));
    let grant = world.grant(&client, "all", true);
    assert_eq!(
        world.refresh(&client, &grant, 1, "orders"),
        Err(Denial::OtherAudience("orders".into()))
    );
}

#[test]
fn in_a_grant_with_no_reach_a_value_narrowed_from_an_expired_one_has_no_say_in_the_audience() {
    let stored = [
        implying("all", &["orders"]).lasting(100),
        bound("orders", ORDERS),
        scope("plain"),
    ];
    let world = World::new(stored, |s| s.apis = vec![Api::new(ORDERS)]);
    let mut client = stored_client(&["all", "plain"]);
    client.audiences = vec!["first".into(), ORDERS.into()];
    let client = world.add(client);
    let mut stored = serde_json::json!(world.grant(&client, "all plain", true));
    stored.as_object_mut().unwrap().remove("reach").unwrap();
    let grant = &serde_json::from_value(stored).unwrap();
    let at = |age| {
        let request = Request::new(&client, Stage::Refresh { grant, age }, 1000);
        audiences(&world, request.scope(Some("orders plain")), &[]).unwrap()
    };
    assert_eq!(at(1), [ORDERS]);
    assert_eq!(at(100), ["first"]);
}
