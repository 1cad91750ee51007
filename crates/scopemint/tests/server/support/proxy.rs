//! A TCP relay to PostgreSQL that can go silent without closing anything.

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    Open,
    /// Nothing passes either way.
    Frozen,
    /// Queries pass, and their answers wait.
    AnswersHeld,
}

pub(crate) struct Proxy {
    /// The database's URL, through this relay.
    pub(crate) url: String,
    flow: watch::Sender<Flow>,
    held: watch::Sender<usize>,
}

impl Proxy {
    pub(crate) async fn to(database: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut url = url::Url::parse(database).unwrap();
        let target = ("127.0.0.1", url.port().unwrap());
        url.set_port(Some(listener.local_addr().unwrap().port()))
            .unwrap();
        let proxy = Self {
            url: url.into(),
            flow: watch::Sender::new(Flow::Open),
            held: watch::Sender::new(0),
        };
        let (flow, held) = (proxy.flow.subscribe(), proxy.held.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(target).await.unwrap();
                [&client, &server]
                    .iter()
                    .for_each(|socket| socket.set_nodelay(true).unwrap());
                let ((from_client, to_client), (from_server, to_server)) =
                    (client.into_split(), server.into_split());
                tokio::spawn(relay(
                    from_client,
                    to_server,
                    flow.clone(),
                    |f| *f != Flow::Frozen,
                    held.clone(),
                ));
                tokio::spawn(relay(
                    from_server,
                    to_client,
                    flow.clone(),
                    |f| *f == Flow::Open,
                    held.clone(),
                ));
            }
        });
        proxy
    }

    pub(crate) fn set(&self, flow: Flow) {
        self.flow.send_replace(flow);
    }

    /// How many chunks it has made wait.
    pub(crate) fn held(&self) -> usize {
        *self.held.borrow()
    }
}

async fn relay(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    mut flow: watch::Receiver<Flow>,
    passes: fn(&Flow) -> bool,
    held: watch::Sender<usize>,
) -> Option<()> {
    let mut buffer = vec![0; 16 * 1024];
    loop {
        let length = from.read(&mut buffer).await.unwrap_or(0);
        if !passes(&flow.borrow()) {
            held.send_modify(|count| *count += 1);
        }
        flow.wait_for(passes).await.ok()?;
        to.write_all(buffer.get(..length).filter(|chunk| !chunk.is_empty())?)
            .await
            .ok()?;
    }
}
