//! Program text as a tree that knows which of its parts can go. Whatever makes a program
//! terminate is plain text, so every smaller program terminates too.

#[derive(Clone)]
pub enum Form {
    Text(String),
    Joined(Vec<Form>),
    /// Any of these can be left out.
    Lines(Vec<Form>),
    /// It can be replaced by `1`, or by an expression inside it.
    Expression(Box<Form>),
    /// The text before and after can be left out together.
    Wrapped(String, Box<Form>, String),
}

impl<T: ToString> From<T> for Form {
    fn from(text: T) -> Self {
        Self::Text(text.to_string())
    }
}

/// Fills each `$` in `template` with the next of `parts`.
pub fn fill(template: &str, parts: Vec<Form>) -> Form {
    assert_eq!(template.matches('$').count(), parts.len(), "{template}");
    let mut parts = parts.into_iter();
    let pieces = template.split('$').flat_map(|text| [Some(text.into()), parts.next()]);
    Form::Joined(pieces.flatten().collect())
}

impl Form {
    pub fn text(&self) -> String {
        let mut text = String::new();
        self.write(&mut text, 0);
        text.trim_start().into()
    }

    fn write(&self, out: &mut String, depth: usize) {
        match self {
            Self::Text(text) => out.push_str(text),
            Self::Joined(parts) => parts.iter().for_each(|part| part.write(out, depth)),
            Self::Expression(inner) => inner.write(out, depth),
            Self::Wrapped(before, inner, after) => {
                out.push_str(before);
                inner.write(out, depth);
                out.push_str(after);
            }
            Self::Lines(lines) => lines.iter().for_each(|line| {
                out.push('\n');
                out.push_str(&"  ".repeat(depth));
                line.write(out, depth + 1);
            }),
        }
    }

    /// Every form that is one step smaller, with the largest steps first.
    fn smaller(&self) -> Vec<Self> {
        let within = |parts: &[Self], rebuild: fn(Vec<Self>) -> Self| {
            let mut found = Vec::new();
            for (index, part) in parts.iter().enumerate() {
                for smaller in part.smaller() {
                    found
                        .push(rebuild([&parts[..index], &[smaller], &parts[index + 1..]].concat()));
                }
            }
            found
        };
        match self {
            Self::Text(_) => Vec::new(),
            Self::Joined(parts) => within(parts, Self::Joined),
            Self::Lines(lines) => (0..lines.len())
                .rev()
                .map(|index| Self::Lines([&lines[..index], &lines[index + 1..]].concat()))
                .chain(within(lines, Self::Lines))
                .collect(),
            Self::Wrapped(before, inner, after) => {
                let wrap = |form: Self| Self::Wrapped(before.clone(), form.into(), after.clone());
                [(**inner).clone()]
                    .into_iter()
                    .chain(inner.smaller().into_iter().map(wrap))
                    .collect()
            }
            Self::Expression(inner) => {
                let mut found = vec![Self::from(1)];
                inner.outermost_expressions(&mut found);
                found.extend(inner.smaller().into_iter().map(|form| Self::Expression(form.into())));
                found
            }
        }
    }

    fn outermost_expressions(&self, found: &mut Vec<Self>) {
        match self {
            Self::Text(_) => {}
            Self::Expression(_) => found.push(self.clone()),
            Self::Wrapped(_, inner, _) => inner.outermost_expressions(found),
            Self::Joined(parts) | Self::Lines(parts) => {
                parts.iter().for_each(|part| part.outermost_expressions(found));
            }
        }
    }

    /// A form that still `fails`, and from which no single step does.
    pub fn shrink(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        // Carrying on from the last success avoids retrying the steps before it every time.
        let mut start = 0;
        loop {
            let mut steps = self.smaller();
            let count = steps.len();
            match (0..count).map(|n| (start + n) % count).find(|&n| fails(&steps[n])) {
                Some(step) => (self, start) = (steps.swap_remove(step), step),
                None => return self,
            }
        }
    }
}

#[test]
fn shrinking_keeps_only_what_fails() {
    let expression = |template, parts| Form::Expression(fill(template, parts).into());
    let sum = expression("(+ $ $)", vec![expression("bad", vec![]), expression("good", vec![])]);
    let program = Form::Lines(vec!["(first)".into(), fill("(note $)", vec![sum]), "(last)".into()]);
    assert_eq!(program.shrink(|form| form.text().contains("bad")).text(), "(note bad)");
}
