//! What `Replay::emit_spans` gives a `tracing` subscriber.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};

use mcas_harness::{Case, Search};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

/// Keeps each event as a line, after the fields of the spans that it is in.
#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<String>>>);

fn append(text: &mut String) -> impl FnMut(&Field, &dyn Debug) {
    move |_, value| write!(text, " {value:?}").unwrap()
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Collector {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut text = attributes.metadata().name().to_owned();
        attributes.record(&mut append(&mut text));
        context.span(id).unwrap().extensions_mut().insert(text);
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut line = String::new();
        for span in context
            .event_scope(event)
            .into_iter()
            .flat_map(|scope| scope.from_root())
        {
            write!(line, "[{}]", span.extensions().get::<String>().unwrap()).unwrap();
        }
        event.record(&mut append(&mut line));
        self.0.lock().unwrap().push(line);
    }
}

#[test]
fn spans_nest_for_each_simulated_thread_at_every_level() {
    let scenario = mcas_scenarios::scenario("read-meets-doomed").unwrap();
    let algorithm = mcas_scenarios::algorithm("fault-trust-undecided").unwrap();
    let run = Search::check()
        .run(&Case::new(&scenario, &algorithm).unwrap())
        .unwrap();
    let failure = run.failure().unwrap();
    let lines = |level: LevelFilter| {
        let collector = Collector::default();
        let subscriber = tracing_subscriber::registry()
            .with(level)
            .with(collector.clone());
        tracing::subscriber::with_default(subscriber, || failure.replay().unwrap().emit_spans());
        let lines = collector.0.lock().unwrap().clone();
        lines
            .into_iter()
            .filter(|line| !line.starts_with("[operation 0"))
            .collect::<Vec<_>>()
    };

    assert_eq!(lines(LevelFilter::WARN), [""; 0]);
    let returns = [
        "[operation 2 read a] return 1",
        "[operation 1 mcas a:0->1 b:1->2] return false",
    ];
    assert_eq!(lines(LevelFilter::INFO), returns);

    let debug = lines(LevelFilter::DEBUG);
    let steps = debug
        .iter()
        .filter(|line| line.contains("][call ") && !line.contains("alloc"));
    assert_eq!(steps.count(), failure.steps(), "{debug:#?}");
    let at = |line: &str| {
        debug
            .iter()
            .position(|other| other == line)
            .unwrap_or_else(|| panic!("{debug:#?}"))
    };
    let order = [
        at(
            "[operation 1 mcas a:0->1 b:1->2][call acquire rdcss D1.status=undecided a:0->D1] a: 0 -> R1 1 install",
        ),
        at("[operation 2 read a][call inspect read D1.status] D1 is undecided 2 read"),
        at(returns[0]),
        at(
            "[operation 1 mcas a:0->1 b:1->2][call decide cas D1.status:undecided->failed] D1 fails 1 cas",
        ),
    ];
    assert!(order.is_sorted(), "{debug:#?}");
}
