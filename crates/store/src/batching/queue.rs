//! The requests that wait for one statement, and when they are sent.
//!
//! There is no timer. A request that finds no batch under way goes at once, and those that arrive
//! meanwhile go together in the next.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio_postgres::Row;

use super::column::Column;
use crate::sql::{Parameter, Sql};
use crate::{Store, StoreError};

/// For each lane: how many requests must wait before it opens. A statement costs far more than one
/// more item in it, so a second batch runs beside the first only if it is well filled.
const LANES: [usize; 2] = [1, 12];
const MAX_REQUESTS: usize = 256;
/// A batch that takes longer gives up its lane, so that a frozen connection holds up nobody else.
const STALLED: Duration = Duration::from_millis(100);

/// Its parameters are arrays of one length, which hold each request's items in turn. The first
/// column of its result is the place, from 1, of the item that the row answers.
///
/// Write `unnest((SELECT $1))`: a planner that sees the array's length plans every batch anew.
pub(crate) struct Statement {
    /// It must not wait for a row that is locked.
    pub(crate) together: Sql<'static>,
    /// For a write that `together` passed over: the same, but it waits for the row.
    pub(crate) alone: Option<Sql<'static>>,
}

pub(crate) struct Batcher {
    statement: Statement,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiting>,
    /// When the batch in each lane began.
    lanes: [Option<Instant>; LANES.len()],
}

struct Waiting {
    columns: Vec<Column>,
    answer: oneshot::Sender<Outcome>,
}

enum Outcome {
    Done(Result<Vec<Row>, StoreError>),
    /// The batch changed nothing for this request, which may be another request's fault.
    TryAlone(Vec<Column>),
}

impl Batcher {
    pub(crate) fn new(statement: Statement) -> Arc<Self> {
        Arc::new(Self {
            statement,
            queue: Mutex::default(),
        })
    }

    /// The rows that answer these items. A write is durable when this returns.
    pub(crate) async fn run(
        self: &Arc<Self>,
        store: &Store,
        columns: Vec<Column>,
    ) -> Result<Vec<Row>, StoreError> {
        let (answer, mut answered) = oneshot::channel();
        self.queue().waiting.push_back(Waiting { columns, answer });
        let answer = loop {
            self.take_lane(store);
            if let Ok(answer) = tokio::time::timeout(STALLED, &mut answered).await {
                break answer
                    .map_err(|_| StoreError::Unavailable("the store has stopped".into()))?;
            }
        };
        match answer {
            Outcome::Done(rows) => rows,
            Outcome::TryAlone(columns) => {
                let sql = self.statement.alone.unwrap_or(self.statement.together);
                let turn = tokio::time::timeout(
                    store.settings.statement_timeout,
                    store.lone_turns.acquire(),
                );
                let late =
                    |_| StoreError::Unavailable("too many requests wait for locked rows".into());
                let _turn = turn.await.map_err(late)?;
                Box::pin(store.query(sql, &parameters(&columns))).await
            }
        }
    }

    fn take_lane(self: &Arc<Self>, store: &Store) {
        let (mut queue, now) = (self.queue(), Instant::now());
        let is_free = |lane: &usize| {
            queue.lanes[*lane].is_none_or(|began| now.saturating_duration_since(began) >= STALLED)
        };
        let lane = (0..LANES.len())
            .find(is_free)
            .filter(|lane| queue.waiting.len() >= LANES[*lane]);
        if let Some((lane, store)) = lane.and_then(|lane| Some((lane, store.this.upgrade()?))) {
            queue.lanes[lane] = Some(now);
            // A task, because the caller's ends if its client hangs up. It runs on the caller's
            // thread, after the requests that are ready there have joined, and wakes them cheaply.
            tokio::spawn(Arc::clone(self).drain(store, lane, now));
        }
    }

    async fn drain(self: Arc<Self>, store: Arc<Store>, lane: usize, mut began: Instant) {
        while let Some(batch) = self.next_batch(lane, &mut began) {
            self.send(&store, batch).await;
        }
    }

    /// Frees the lane if too few wait. `began` tells whether the lane is still this task's.
    fn next_batch(&self, lane: usize, began: &mut Instant) -> Option<Vec<Waiting>> {
        let mut queue = self.queue();
        queue.lanes[lane].take_if(|current| current == began)?;
        queue.waiting.retain(|waiting| !waiting.answer.is_closed());
        let count = queue.waiting.len().min(MAX_REQUESTS);
        // What a later lane leaves must not be left to a first lane that is idle.
        let least = if queue.lanes[0].is_none() {
            1
        } else {
            LANES[lane]
        };
        (count >= least).then(|| {
            *began = Instant::now();
            queue.lanes[lane] = Some(*began);
            queue.waiting.drain(..count).collect()
        })
    }

    async fn send(&self, store: &Store, batch: Vec<Waiting>) {
        let columns = Column::join(batch.iter().map(|waiting| &waiting.columns[..]));
        let mut is_rolled_back = false;
        let outcome = async {
            let mut session = store.session().await?;
            let is_direct = store.is_direct();
            let rows = session
                .query_for_many(self.statement.together, &parameters(&columns), is_direct)
                .await;
            is_rolled_back = session.was_refused;
            sort_out(rows?, &batch)
        };
        let mut outcome = outcome.await.map(Vec::into_iter);
        for Waiting { columns, answer } in batch {
            let rows = outcome
                .as_mut()
                .map(|lists| lists.next().unwrap_or_default());
            answer
                .send(match rows {
                    Ok(rows) if rows.is_empty() && self.statement.alone.is_some() => {
                        Outcome::TryAlone(columns)
                    }
                    Err(_) if is_rolled_back => Outcome::TryAlone(columns),
                    rows => Outcome::Done(rows.map_err(|error| error.clone())),
                })
                .ok();
        }
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The rows of each request.
fn sort_out(rows: Vec<Row>, batch: &[Waiting]) -> Result<Vec<Vec<Row>>, StoreError> {
    let mut owners = Vec::new();
    for (request, waiting) in batch.iter().enumerate() {
        owners.extend(std::iter::repeat_n(
            request,
            waiting.columns.first().map_or(0, Column::len),
        ));
    }
    let mut lists: Vec<_> = batch.iter().map(|_| Vec::new()).collect();
    for row in rows {
        let place = usize::try_from(row.try_get::<_, i64>(0)? - 1).ok();
        let owner = place.and_then(|place| owners.get(place));
        lists[*owner.ok_or_else(|| StoreError::Unreadable("a stray row".into()))?].push(row);
    }
    Ok(lists)
}

fn parameters(columns: &[Column]) -> Vec<&dyn Parameter> {
    columns
        .iter()
        .map(|column| column as &dyn Parameter)
        .collect()
}
