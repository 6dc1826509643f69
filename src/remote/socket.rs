//! The local socket's server. It has a thread and a panel of its own, so no client can hold up the cycle.

use std::sync::mpsc::{self, Receiver, SyncSender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::connection::Connection;
use super::requests::{self, FromMonitor, Wish};
use crate::config::Bench;
use crate::console::{App, Model, Seat, View};
use crate::cycle::{Ending, Request, TIME_TOLERANCE};
use crate::record::{Columns, Record, Summary};
use crate::runtime::{LocalListener, Panel, Presence, shutdown};

const PROTOCOL: u32 = 1;
const MOST_CLIENTS: usize = 16;
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// From one client, before the others have their turn.
const LINES_AT_ONCE: usize = 64;
/// For the clients to take the last lines.
const FAREWELL_TIME: Duration = Duration::from_millis(500);

pub struct Socket {
    ending: SyncSender<Value>,
    thread: JoinHandle<()>,
}

impl Socket {
    pub fn serve(
        listener: LocalListener,
        bench: &Bench,
        summary: &Summary,
        panel: Panel,
        lacks_watchdog: bool,
    ) -> Self {
        let (ending, ended) = mpsc::sync_channel(1);
        let mut app = App::new(Model::new(bench), summary.mode);
        app.lacks_watchdog = lacks_watchdog;
        let hello = json!({
            "type": "hello", "protocol": PROTOCOL, "name": bench.name, "mode": summary.mode,
            "folder": summary.folder.to_string_lossy(), "rate_hz": bench.settings.control.rate,
        });
        let server = Server { app, columns: Columns::new(bench), panel, hello, last_record: Instant::now() };
        Self { ending, thread: thread::spawn(move || server.serve(listener, &ended)) }
    }

    /// Tells every client how the run ended.
    pub fn close(self, summary: &Summary) {
        let status = summary.outcome.exit_status();
        let _ = self.ending.send(json!({ "type": "end", "exit_status": status, "summary": summary }));
        let _ = self.thread.join();
    }
}

struct Client {
    number: u64,
    connection: Connection,
    /// The seconds between its rows, and when the next is due.
    watch: Option<(f64, f64)>,
    view: Option<View>,
    presence: Option<Presence>,
}

struct Server {
    /// It follows the whole run, so that a monitor sees what came before it.
    app: App,
    columns: Columns,
    panel: Panel,
    hello: Value,
    last_record: Instant,
}

impl Server {
    fn serve(mut self, listener: LocalListener, ended: &Receiver<Value>) {
        let (mut clients, mut numbers) = (Vec::<Client>::new(), 1..);
        let ending = loop {
            let ending = ended.try_recv();
            if let Some((stream, number)) =
                listener.accept().and_then(|stream| Some((stream, numbers.next()?)))
            {
                let mut connection = Connection::new(stream);
                if clients.len() < MOST_CLIENTS {
                    connection.send(&self.hello.to_string());
                    clients.push(Client { number, connection, watch: None, view: None, presence: None });
                } else {
                    connection.send(&reply(Err(format!("{MOST_CLIENTS} clients are connected already"))));
                    connection.flush();
                }
            }
            clients.iter_mut().for_each(|client| self.listen(client));
            for _ in 0..self.panel.records.slots() {
                self.panel.records.pop().iter().for_each(|record| self.publish(record, &mut clients));
            }
            clients.retain_mut(|Client { connection, watch, presence, .. }| {
                presence.take_if(|_| connection.is_mute);
                let is_done = connection.flush() && connection.is_mute && watch.is_none();
                !is_done && !connection.is_over()
            });
            match ending {
                Err(TryRecvError::Empty) => thread::sleep(POLL_INTERVAL),
                ending => break ending,
            }
        };
        drop(listener);
        let start = Instant::now();
        clients
            .iter_mut()
            .for_each(|client| ending.iter().for_each(|it| client.connection.send(&it.to_string())));
        while !clients.is_empty() && start.elapsed() < FAREWELL_TIME {
            clients.retain_mut(|client| !client.connection.flush());
            thread::sleep(POLL_INTERVAL);
        }
    }

    fn listen(&mut self, client: &mut Client) {
        for _ in 0..LINES_AT_ONCE {
            let line = match client.connection.next_line() {
                None => return,
                Some(Ok(line)) if line.is_empty() => continue,
                Some(line) => line,
            };
            let model = &self.app.model;
            let has_link = model.last.inputs.link.is_some();
            let outcome =
                match line.and_then(|line| requests::read(&line, &model.bench, self.app.mode, has_link)) {
                    Ok(Wish::Monitor(message)) => {
                        self.serve_monitor(client, message);
                        continue;
                    }
                    Ok(Wish::Watch(interval)) => {
                        client.watch = Some((interval, if interval.is_finite() { 0.0 } else { interval }));
                        Ok(())
                    }
                    Ok(Wish::Request(request)) => {
                        client.presence.get_or_insert_with(|| self.panel.attend());
                        self.pass_on(client.number, *request)
                    }
                    Err(error) => Err(error),
                };
            client.connection.send(&reply(outcome));
        }
    }

    fn pass_on(&self, client: u64, request: Request) -> Result<(), String> {
        let news = format!("the next request is from the socket's client {client}");
        if let Request::End(ending) = request {
            self.panel.send(Some(&news), None);
            shutdown::request(ending);
            return Ok(());
        }
        match self.panel.send(Some(&news), Some(request)) {
            true => Ok(()),
            false => Err("too many requests are waiting; a cycle takes one".into()),
        }
    }

    fn serve_monitor(&mut self, client: &mut Client, message: FromMonitor) {
        const VERSION: &str = env!("CARGO_PKG_VERSION");
        match (message, &mut client.view) {
            (FromMonitor::Attach { version, has_control, has_colour }, _) if version == VERSION => {
                let seat = if has_control { Seat::Controlling } else { Seat::Watching };
                client.view = Some(View::new(self.app.for_monitor(seat), has_colour));
                client.presence = has_control.then(|| self.panel.attend());
                client.connection.send(&reply(Ok(())));
            }
            (FromMonitor::Key(key), Some(view)) => match view.press(key) {
                Some(Request::End(Ending::HangUp | Ending::Interrupted)) => {
                    client.connection.send(&json!({ "type": "detach" }).to_string());
                }
                Some(request) => drop(self.pass_on(client.number, request)),
                None => {}
            },
            (FromMonitor::Draw(columns, rows), Some(view)) => {
                view.app.silence = self.last_record.elapsed().as_secs_f64();
                client
                    .connection
                    .send(&json!({ "type": "frame", "text": view.draw((columns, rows)) }).to_string());
            }
            _ => client
                .connection
                .send(&reply(Err(format!("the run is of airbench {VERSION}; monitor it with that")))),
        }
    }

    fn publish(&mut self, record: &Record, clients: &mut [Client]) {
        let (now, mut row) = (record.inputs.time, None);
        self.app.follow(record);
        self.last_record = Instant::now();
        for Client { connection, watch, view, .. } in clients {
            view.iter_mut().for_each(|view| view.app.follow(record));
            let Some((interval, due)) = watch else { continue };
            if now + TIME_TOLERANCE >= *due && !connection.is_behind() {
                *due = (*due + *interval).max(now + *interval / 2.0);
                let text = || format!(r#"{{"type":"telemetry","row":{}}}"#, self.columns.json(record));
                connection.send(row.get_or_insert_with(text));
            }
            for event in self.app.model.narrator.narrate(record) {
                let event = json!({ "type": "event", "t_s": now, "kind": event.kind, "message": event.text });
                connection.send(&event.to_string());
            }
        }
    }
}

fn reply(outcome: Result<(), String>) -> String {
    json!({ "type": "reply", "ok": outcome.is_ok(), "error": outcome.err() }).to_string()
}
