//! Campaign files: a bench, the cases to fly it in, and what is drawn afresh for each run.

mod vary;

use std::path::Path;

pub use self::vary::{Distribution, Varied};
use super::load::{MAX_KEYS_IN_TABLE, read_text, refuse_huge_tables, refuse_other_formats};
use super::schema::{Setting, Shape, Spec, expect_table, plain, section, unit};
use super::tree::{Error, Node, Origin, Source, Value, join};
use super::{BenchFile, preset_names};

pub const MAX_RUNS: u64 = 1_000_000_000;
const MAX_CASES: usize = 10_000;
/// Each case holds its own copy of what it sets.
const MAX_CASES_MIB: usize = 64;

section! {
    pub struct CampaignKeys {
        /// The version of the file's format.
        format: u64 = plain().within(1.0, 1e9).default("1"),
        /// A preset, or a path relative to this file.
        bench: Written = plain(),
        /// Runs for each case.
        runs: u64 = plain().within(1.0, MAX_RUNS as f64).default("100"),
        /// The seed of each case's first run.
        seed: u64 = plain().non_negative().default("1"),
        /// Statistics leave out what comes before this.
        from: f64 = unit("s").non_negative().default("0 s"),
        /// And what comes after this.
        to: Option<f64> = unit("s").positive(),
        /// The most intervals in the grid of times.
        points: u64 = plain().within(1.0, 100_000.0).default("1000"),
        /// As `--set`, for every run.
        set: Vec<Written> = plain(),
        /// Bench keys, each with a list of values.
        sweep: Option<Written> = plain(),
        /// Named cases.
        cases: Vec<CaseKeys> = plain(),
        /// Bench keys, each with a distribution.
        vary: Option<Written> = plain(),
    }
}

section! {
    pub struct CaseKeys {
        /// What the results call it.
        name: Written = plain(),
        /// As `--set`, for this case.
        set: Vec<Written> = plain(),
    }
}

/// A value that keeps its place in the file, to be blamed later.
#[derive(Clone, Debug)]
pub struct Written(Node);

impl Written {
    fn text(&self, key: &str) -> Result<&str, Error> {
        match &self.0.value {
            Value::Text(text) if !text.trim().is_empty() => Ok(text.trim()),
            _ => Err(self.0.origin.error(format!("`{key}` needs some text"), "write it in quotes")),
        }
    }
}

impl PartialEq for Written {
    fn eq(&self, other: &Self) -> bool {
        as_argument(&self.0) == as_argument(&other.0)
    }
}

impl Setting for Written {
    fn shape() -> Shape {
        Shape::Leaf("value")
    }

    fn read(node: &mut Node, _: &str, _: &Spec) -> Result<Self, Error> {
        Ok(Self(node.clone()))
    }
}

/// One bench key and its value, as `--set` takes them.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub key: String,
    pub value: String,
    origin: Origin,
}

impl Assignment {
    fn parse(text: &str, origin: &Origin) -> Result<Self, Error> {
        let (key, value) = text
            .split_once('=')
            .ok_or_else(|| origin.error("expected KEY=VALUE", "write it like \"control.rate=20 Hz\""))?;
        Self::new(key, value.trim().to_owned(), origin)
    }

    fn new(key: &str, value: String, origin: &Origin) -> Result<Self, Error> {
        let key = key.trim().replace('[', ".").replace(']', "");
        if key == "seed" {
            let fix = "give the first with --seed, or with `seed` at the top of the campaign file";
            return Err(origin.error("each run of a campaign has its own seed", fix));
        }
        Ok(Self { key, value, origin: origin.clone() })
    }

    pub fn text(&self) -> String {
        format!("{}={}", self.key, self.value)
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    /// Its point of the sweep.
    pub swept: Vec<Assignment>,
    /// Everything that it sets, the sweep included, lowest layer first.
    pub set: Vec<Assignment>,
}

pub struct CampaignFile {
    /// As `run` takes it, from the present folder.
    pub bench: String,
    pub keys: CampaignKeys,
    pub cases: Vec<Case>,
    pub varied: Vec<Varied>,
    tree: Node,
}

impl CampaignFile {
    /// `overrides` are bench keys, written as for `--set`.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, Error> {
        let source = |name, text, is_file| Source { name, text, layer: 0, is_file };
        let outside = |name| Origin::start_of(source(name, String::new(), false));
        let name = path.display().to_string();
        let text = read_text(path).map_err(|error| {
            outside(name.clone()).error(format!("cannot read it: {error}"), "name a campaign file")
        })?;
        let mut tree = Node::parse_file(source(name, text, true))?;
        refuse_other_formats(&tree)?;
        refuse_huge_tables(&tree)?;
        if ["extends", "table"].iter().any(|key| tree.child(key).is_some()) {
            let fix = "a campaign file names its bench, like `bench = \"one-axis-table\"`";
            return Err(tree.origin.error("this is a bench file, not a campaign file", fix));
        }
        CampaignKeys::shape().refuse_unknown(&tree, "")?;
        let keys = CampaignKeys::read(&mut tree, "", &plain())?;

        let overrides =
            overrides.iter().map(|text| Assignment::parse(text, &outside(format!("--set {text}"))));
        let overrides: Vec<_> = overrides.collect::<Result<_, _>>()?;
        let varied = bench_keys(keys.vary.as_ref(), "vary", Varied::is_described_by)?;
        let varied =
            varied.iter().map(|(key, node)| Varied::read(key, node)).collect::<Result<Vec<_>, _>>()?;
        let cases = cases(&keys, &overrides, &varied)?;

        let bench = keys.bench.text("bench")?;
        let beside = path.parent().unwrap_or(Path::new("")).join(bench);
        let is_preset = preset_names().any(|preset| preset == bench) && !beside.is_file();
        let bench = if is_preset { bench.to_owned() } else { beside.to_string_lossy().into_owned() };
        Ok(Self { bench, keys, cases, varied, tree })
    }

    /// Loads the bench of one run. An error points into the campaign file where that is to blame.
    pub fn load_bench(
        &self,
        mut overrides: Vec<String>,
        assignments: &[Assignment],
        seed: u64,
    ) -> Result<BenchFile, Error> {
        overrides.extend(assignments.iter().map(Assignment::text));
        overrides.push(format!("seed={seed}"));
        BenchFile::load(&self.bench, &overrides).map_err(|error| {
            let blamed = assignments.iter().find(|one| error.place == format!("--set {}", one.text()));
            match blamed {
                Some(assignment) => assignment.origin.error(error.problem, error.fix),
                None if error.line.is_none() => self.refusal("bench", &error.problem, &error.fix),
                None => error,
            }
        })
    }

    pub fn refusal(&self, key: &str, problem: &str, fix: &str) -> Error {
        self.tree.deepest(key).origin.error(problem, fix)
    }
}

/// Every named case at every point of the sweep.
fn cases(keys: &CampaignKeys, overrides: &[Assignment], varied: &[Varied]) -> Result<Vec<Case>, Error> {
    let assignments = |list: &[Written]| -> Result<Vec<_>, Error> {
        list.iter().map(|item| Assignment::parse(item.text("set")?, &item.0.origin)).collect()
    };
    let mut cases = Vec::new();
    for case in &keys.cases {
        let (name, set) = (case.name.text("name")?.to_owned(), assignments(&case.set)?);
        if cases.len() == MAX_CASES || cases.iter().any(|other: &Case| other.name == name) {
            let problem = format!("the case `{name}` comes twice, or after {MAX_CASES} others");
            return Err(case.name.0.origin.error(problem, "give each case its own name"));
        }
        cases.push(Case { name, swept: Vec::new(), set });
    }
    if cases.is_empty() {
        cases.push(Case { name: String::new(), swept: Vec::new(), set: Vec::new() });
    }
    for (key, node) in bench_keys(keys.sweep.as_ref(), "sweep", |_| false)? {
        let values = match &node.value {
            Value::List(values) if !values.is_empty() => values,
            _ => {
                return Err(node.origin.error(format!("`{key}` has no values to sweep"), "list them in [ ]"));
            }
        };
        if cases.len() * values.len() > MAX_CASES {
            return Err(node
                .origin
                .error(format!("this makes over {MAX_CASES} cases"), "sweep fewer values"));
        }
        let (mut product, mut size) = (Vec::new(), 0);
        for (case, value) in cases.iter().flat_map(|case| values.iter().map(move |value| (case, value))) {
            let mut case = case.clone();
            case.swept.push(Assignment::new(&key, as_argument(value), &value.origin)?);
            count_size(&mut size, &case)?;
            product.push(case);
        }
        cases = product;
    }
    let (common, drawn) = (assignments(&keys.set)?, varied.iter().map(|one| one.assign(&one.centre())));
    let (drawn, mut size): (Vec<_>, _) = (drawn.collect(), 0);
    for case in &mut cases {
        refuse_clashes(common.iter().chain(&case.set).chain(overrides), &[&case.swept[..], &drawn].concat())?;
        let named = Some(case.name.clone()).filter(|name| !name.is_empty());
        let parts: Vec<_> = named.into_iter().chain(case.swept.iter().map(Assignment::text)).collect();
        case.name = if parts.is_empty() { "all".into() } else { parts.join(", ") };
        case.set = [&common[..], &case.set, &case.swept, overrides].concat();
        count_size(&mut size, case)?;
    }
    Ok(cases)
}

/// Adds a case's bytes to `size`, and refuses too many.
fn count_size(size: &mut usize, case: &Case) -> Result<(), Error> {
    *size += case.name.len();
    for one in case.set.iter().chain(&case.swept) {
        *size += size_of::<Assignment>() + one.key.len() + one.value.len();
        if *size > MAX_CASES_MIB << 20 {
            let problem = format!("what all the cases set passes the limit of {MAX_CASES_MIB} MiB");
            return Err(one.origin.error(problem, "move what they share into the bench file"));
        }
    }
    Ok(())
}

/// Of two values for one key, one would silently do nothing.
fn refuse_clashes<'a>(
    fixed: impl Iterator<Item = &'a Assignment> + Clone,
    changing: &[Assignment],
) -> Result<(), Error> {
    for (index, one) in changing.iter().enumerate() {
        let is_same = |other: &&Assignment| other.key == one.key;
        if let Some(other) = fixed.clone().find(is_same).or_else(|| changing[..index].iter().find(is_same)) {
            let problem = format!("`{}` is also swept or varied", one.key);
            return Err(other.origin.error(problem, "give it in one place only"));
        }
    }
    Ok(())
}

/// The entries of `[sweep]` or `[vary]`, whether or not their dotted keys are in quotes.
fn bench_keys<'a>(
    table: Option<&'a Written>,
    name: &str,
    is_value: fn(&Node) -> bool,
) -> Result<Vec<(String, &'a Node)>, Error> {
    fn walk<'a>(node: &'a Node, path: &str, is_value: fn(&Node) -> bool) -> Vec<(String, &'a Node)> {
        let below = |(key, child): &'a (String, Node)| match child.entries().is_empty() || is_value(child) {
            true => vec![(join(path, key), child)],
            false => walk(child, &join(path, key), is_value),
        };
        node.entries().iter().flat_map(below).collect()
    }
    let Some(Written(table)) = table else { return Ok(Vec::new()) };
    expect_table(table, name)?;
    let keys = walk(table, "", is_value);
    if keys.len() > MAX_KEYS_IN_TABLE {
        return Err(table
            .origin
            .error(format!("`{name}` has more than {MAX_KEYS_IN_TABLE} keys"), "remove some"));
    }
    Ok(keys)
}

/// The text that `--set` reads back as this value.
fn as_argument(node: &Node) -> String {
    match &node.value {
        Value::Text(text) if text.trim().parse::<toml_edit::Value>().is_err() => text.trim().to_owned(),
        _ => node.to_inline().to_string(),
    }
}
