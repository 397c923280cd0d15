//! A table of text, for the terminal, Markdown and LaTeX. Users' names stay text in each.

#[derive(Clone, Debug, serde::Serialize)]
pub struct TextTable {
    /// Labels that span neighbouring columns, or none.
    pub groups: Vec<String>,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// One line, without the control characters that a terminal would obey and XML forbids.
pub fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || c == '\u{fffe}' || c == '\u{ffff}',
        " ",
    )
}

fn markdown(text: &str) -> String {
    let escaped = |c: char| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        _ if r"\`*_[]|~$#!".contains(c) => format!("\\{c}"),
        _ => c.to_string(),
    };
    printable(text).chars().map(escaped).collect()
}

fn latex(text: &str) -> String {
    let escaped = |c: char| match c {
        '\\' => r"\textbackslash{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '<' => r"\textless{}".into(),
        '>' => r"\textgreater{}".into(),
        '|' => r"\textbar{}".into(),
        '−' => "$-$".into(),
        '∞' => r"$\infty$".into(),
        '{' | '}' | '$' | '&' | '#' | '%' | '_' => format!("\\{c}"),
        // After the `\\` that ends a row, these would be read as its options.
        '[' | '*' => format!("{{{c}}}"),
        _ => greek(c).map_or_else(|| c.to_string(), |name| format!("$\\{name}$")),
    };
    printable(text).chars().map(escaped).collect()
}

/// The command for a Greek letter, which pdfLaTeX does not know as text.
fn greek(letter: char) -> Option<&'static str> {
    const LETTERS: &str = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ";
    const NAMES: &str = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau \
        upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega";
    let mut names = LETTERS.chars().zip(NAMES.split(' '));
    names
        .find(|&(known, _)| known == letter)
        .map(|(_, name)| name)
}

impl TextTable {
    pub fn new(header: &[&str], rows: Vec<Vec<String>>) -> Self {
        Self {
            groups: Vec::new(),
            header: header.iter().map(|title| title.to_string()).collect(),
            rows,
        }
    }

    /// At most `rows` rows: the first ones, and the last two.
    pub fn abridged(mut self, rows: usize) -> Self {
        if self.rows.len() > rows {
            let gap = (0..self.header.len())
                .map(|column| {
                    if column == 0 {
                        "…".into()
                    } else {
                        String::new()
                    }
                })
                .collect();
            self.rows.splice(rows - 3..self.rows.len() - 2, [gap]);
        }
        self
    }

    /// For a table without groups.
    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.header.len()).rev() {
            if self.rows.iter().all(|row| row[column].is_empty()) {
                for line in self.rows.iter_mut().chain([&mut self.header]) {
                    line.remove(column);
                }
            }
        }
        self
    }

    /// Each group's label, and how many columns it spans.
    pub fn spans(&self) -> Vec<(&str, usize)> {
        self.groups
            .chunk_by(|a, b| a == b)
            .map(|span| (span[0].as_str(), span.len()))
            .collect()
    }

    pub fn plain(&self) -> String {
        let first_only = |(label, span): (&str, usize)| {
            (0..span)
                .map(move |index| if index == 0 { label } else { "" }.to_string())
                .collect::<Vec<_>>()
        };

        let groups: Vec<String> = self.spans().into_iter().flat_map(first_only).collect();
        let lines: Vec<&Vec<String>> = [&groups, &self.header]
            .into_iter()
            .chain(&self.rows)
            .filter(|line| !line.is_empty())
            .collect();
        let layout = |column: usize| {
            let is_number = |row: &Vec<String>| {
                row[column].is_empty()
                    || row[column].starts_with(|c: char| c.is_ascii_digit() || c == '−')
            };
            let is_right = column > 0
                && self.rows.iter().all(is_number)
                && self.rows.iter().any(|row| !row[column].is_empty());
            (
                lines
                    .iter()
                    .map(|line| line[column].chars().count())
                    .max()
                    .unwrap_or(0),
                is_right,
            )
        };

        let layouts: Vec<(usize, bool)> = (0..self.header.len()).map(layout).collect();
        let cell = |(text, &(width, is_right)): (&String, &(usize, bool))| {
            if is_right {
                format!("{:>width$}", printable(text))
            } else {
                format!("{:width$}", printable(text))
            }
        };

        let line = |line: &&Vec<String>| {
            line.iter()
                .zip(&layouts)
                .map(cell)
                .collect::<Vec<_>>()
                .join("  ")
                .trim_end()
                .to_string()
        };

        lines.iter().map(line).collect::<Vec<_>>().join("\n")
    }

    pub fn markdown(&self, caption: &str) -> String {
        let line = |cells: &Vec<String>| {
            format!(
                "| {} |\n",
                cells
                    .iter()
                    .map(|cell| markdown(cell))
                    .collect::<Vec<_>>()
                    .join(" | ")
            )
        };

        let titles = self
            .groups
            .iter()
            .zip(&self.header)
            .map(|(group, title)| format!("{group} {title}").trim().to_string());
        let body: String = self.rows.iter().map(line).collect();
        format!(
            "{}\n\n{}|:--|{}\n{body}",
            markdown(caption),
            line(&titles.collect()),
            "--:|".repeat(self.header.len() - 1)
        )
    }

    pub fn latex(&self, caption: &str) -> String {
        let line = |cells: Vec<String>| cells.join(" & ") + " \\\\\n";
        let escaped = |cells: &Vec<String>| line(cells.iter().map(|cell| latex(cell)).collect());
        let groups = line(
            self.spans()
                .iter()
                .map(|(label, span)| format!("\\multicolumn{{{span}}}{{c}}{{{}}}", latex(label)))
                .collect(),
        );
        let columns = "r".repeat(self.header.len() - 1);
        let body: String = self.rows.iter().map(escaped).collect();
        format!(
            "% {}\n\\begin{{tabular}}{{l{columns}}}\n{groups}{}\\hline\n{body}\\end{{tabular}}\n",
            printable(caption),
            escaped(&self.header)
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn greek_letters_become_commands() {
        assert_eq!(
            super::latex("α_1 θ υ Ω"),
            r"$\alpha$\_1 $\theta$ $\upsilon$ $\Omega$"
        );
    }
}
