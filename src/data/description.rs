//! How a record was read: in one line for the user, and in another for cache keys.

use super::record::Record;

impl Record {
    /// Which columns and rows were chosen, for cache keys. A file that the first release read right keeps its key.
    pub fn outline(&self) -> String {
        let clock = self
            .choice
            .clock
            .as_ref()
            .map(|clock| &clock.0)
            .filter(|_| self.times().is_some());
        let arrays = &self.contents.arrays;
        let places = self
            .choice
            .variables
            .iter()
            .chain(clock)
            .map(|s| (s.array, s.place, s.axis(arrays) > 0));
        let mut outline = format!("{:?} {}", places.collect::<Vec<_>>(), clock.is_some());

        if self.contents.is_revised {
            let first_line = self.contents.lines.as_ref().and_then(|lines| lines.first());
            outline += &format!(
                " revised {} {first_line:?} {}",
                self.contents.format,
                self.contents.is_table && self.contents.lines.is_none()
            );
        }
        for run in self.choice.variables.chunk_by(|a, b| a.array == b.array) {
            let axis = run[0].axis(arrays);
            if (1..arrays[run[0].array].axes.len().saturating_sub(1)).contains(&axis) {
                outline += &format!(" along {axis}");
            }
        }
        if !self.contents.amendments.is_empty() {
            outline += &format!(" {:?}", self.contents.amendments);
        }
        outline + &self.timeline.outline()
    }

    /// What was read, in one line.
    pub fn description(&self) -> String {
        let described = self.variables.described();
        let names = match &described[..] {
            [first, .., last] if described.len() > 8 => format!("{first}, …, {last}"),
            names => names.join(", "),
        };
        let mut parts = vec![format!(
            "{} samples of {} variables ({names})",
            self.rows,
            described.len()
        )];

        let first = &self.choice.variables[0];
        let arrays = &self.contents.arrays;
        match (&arrays[first.array].axes[..], first.axis(arrays)) {
            (axes @ [_, _, _, ..], axis) => {
                let which = match axis {
                    0 => "the first axis".into(),
                    _ if axis + 1 == axes.len() => "the last axis".into(),
                    _ => format!("axis {}", axis + 1),
                };
                parts.push(format!("along {which} of the shape {axes:?}"));
            }
            (_, 0) => {}
            _ => parts.push("one in each column of the matrix".into()),
        }

        parts.push(self.timeline.description.clone());
        [
            &parts[..],
            &self.remarks,
            &self.timeline.remarks,
            &self.choice.remarks,
            &self.contents.remarks,
        ]
        .concat()
        .join("; ")
    }
}
