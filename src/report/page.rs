//! An HTML page that needs nothing beside it. All text that goes in is escaped.

use super::{Axes, Plot};
use crate::text::xml_escaped;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:760px;margin:2em auto;padding:0 1em}\
    h1{font-size:1.5em}h2{font-size:1.15em;margin-top:1.8em;border-bottom:1px solid #ccc}\
    table{border-collapse:collapse;width:100%}td,th{text-align:left;vertical-align:top;padding:.2em .8em .2em 0;\
    border-bottom:1px solid #eee;overflow-wrap:break-word}figure{margin:1.4em 0;break-inside:avoid}figcaption{font-weight:600}\
    figcaption a{font-weight:400;float:right}svg{width:100%;height:auto}pre{white-space:pre-wrap;overflow-wrap:anywhere;font-size:13px;background:#f6f6f6;padding:.6em}\
    figure.square{display:inline-block;width:47%;margin:.7em 2% .7em 0}table{margin:1em 0}h1,h2,p,figcaption{overflow-wrap:anywhere}summary{cursor:pointer;margin:.4em 0}\
    @media print{figcaption a{display:none}}";
/// Makes each figure's link save its SVG.
const SCRIPT: &str = "for(const f of document.querySelectorAll('figure'))f.querySelector('a').href=\
    URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(f.querySelector('svg'))],{type:'image/svg+xml'}))";

pub struct Page {
    title: String,
    body: String,
    /// Each plot's file name and SVG.
    figures: Vec<(String, String)>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: xml_escaped(title), body: String::new(), figures: Vec::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", xml_escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", xml_escaped(text));
    }

    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let cell = |tag: &str, text: &str| format!("<{tag}>{}</{tag}>", xml_escaped(text));
        let head: String = header.iter().map(|text| cell("th", text)).collect();
        let row = |cells: Vec<String>| {
            format!("<tr>{}</tr>\n", cells.iter().map(|text| cell("td", text)).collect::<String>())
        };
        self.body +=
            &format!("<table><tr>{head}</tr>\n{}</table>\n", rows.into_iter().map(row).collect::<String>());
    }

    /// Text that keeps its lines and columns.
    pub fn preformatted(&mut self, text: &str) {
        let lines: Vec<String> = text.lines().map(xml_escaped).collect();
        self.body += &format!("<pre>{}</pre>\n", lines.join("\n"));
    }

    /// The same, folded away under `summary`.
    pub fn listing(&mut self, summary: &str, text: &str) {
        self.body += &format!("<details><summary>{}</summary>", xml_escaped(summary));
        self.preformatted(text);
        self.body += "</details>\n";
    }

    /// A plot without points is left out.
    pub fn plot(&mut self, plot: &Plot) {
        if plot.is_empty() {
            return;
        }
        let words =
            plot.title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).take(8);
        let name = format!(
            "{:02}-{:.80}.svg",
            self.figures.len() + 1,
            words.collect::<Vec<_>>().join("-").to_lowercase()
        );
        let class = if matches!(plot.axes, Axes::Square(_)) { " class=\"square\"" } else { "" };
        let (title, svg) = (xml_escaped(&plot.title), plot.svg());
        self.body += &format!(
            "<figure{class}><figcaption>{title} <a download=\"{name}\">save as SVG</a></figcaption>\n{svg}</figure>\n"
        );
        self.figures.push((name, svg));
    }

    pub fn html(&self) -> String {
        let Self { title, body, .. } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n{body}<script>{SCRIPT}</script></body></html>\n"
        )
    }

    pub fn figures(&self) -> &[(String, String)] {
        &self.figures
    }
}
