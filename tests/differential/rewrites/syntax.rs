//! Janet source as a tree. Atoms keep their text, and comments are dropped.

pub enum Node {
    Atom(String),
    /// A reader macro: one of `' ~ , ; |`.
    Prefixed(char, Box<Node>),
    /// With its opening text, such as `(` or `@{`.
    List(&'static str, Vec<Node>),
}

const OPENERS: [&str; 6] = ["(", "[", "{", "@(", "@[", "@{"];

pub fn closer(opener: &str) -> &'static str {
    match opener.trim_start_matches('@') {
        "(" => ")",
        "[" => "]",
        _ => "}",
    }
}

/// The forms of `text`, which must be well formed.
pub fn read(mut text: &str) -> Vec<Node> {
    std::iter::from_fn(|| read_one(&mut text)).collect()
}

/// Nothing at the end of the text, or at a closing bracket, which it passes.
fn read_one(rest: &mut &str) -> Option<Node> {
    *rest = rest.trim_start();
    while rest.starts_with('#') {
        *rest = rest.split_once('\n').map_or("", |(_, after)| after).trim_start();
    }
    let first = rest.chars().next()?;
    if let Some(opener) = OPENERS.into_iter().find(|opener| rest.starts_with(opener)) {
        *rest = &rest[opener.len()..];
        return Some(Node::List(opener, std::iter::from_fn(|| read_one(rest)).collect()));
    }
    if ")]}'~,;|".contains(first) {
        *rest = &rest[1..];
        let is_prefix = !")]}".contains(first);
        return is_prefix.then(|| Node::Prefixed(first, read_one(rest).expect("a form").into()));
    }
    let (atom, after) = rest.split_at(atom_length(rest));
    *rest = after;
    Some(Node::Atom(atom.into()))
}

fn atom_length(text: &str) -> usize {
    let body = text.strip_prefix('@').unwrap_or(text);
    let ticks = body.len() - body.trim_start_matches('`').len();
    let length = if ticks > 0 {
        2 * ticks + body[ticks..].find(&body[..ticks]).expect("the long string ends")
    } else if body.starts_with('"') {
        let mut end = 1;
        while body.as_bytes()[end] != b'"' {
            end += if body.as_bytes()[end] == b'\\' { 2 } else { 1 };
        }
        end + 1
    } else {
        body.find(|c: char| c.is_whitespace() || "()[]{}'~,;|#\"`".contains(c))
            .unwrap_or(body.len())
    };
    text.len() - body.len() + length
}

impl Node {
    pub fn atom(&self) -> Option<&str> {
        if let Self::Atom(text) = self { Some(text) } else { None }
    }

    pub fn children(&self) -> &[Self] {
        match self {
            Self::Atom(_) => &[],
            Self::Prefixed(_, inner) => std::slice::from_ref(inner),
            Self::List(_, items) => items,
        }
    }

    /// The name that a call or special form begins with.
    pub fn head(&self) -> Option<&str> {
        if let Self::List("(", items) = self { items.first()?.atom() } else { None }
    }

    pub fn atoms(&self) -> Vec<&str> {
        self.atom().into_iter().chain(self.children().iter().flat_map(Self::atoms)).collect()
    }

    pub fn text(&self) -> String {
        match self {
            Self::Atom(text) => text.clone(),
            Self::Prefixed(prefix, inner) => format!("{prefix}{}", inner.text()),
            Self::List(opener, items) => {
                let items: Vec<_> = items.iter().map(Self::text).collect();
                format!("{opener}{}{}", items.join(" "), closer(opener))
            }
        }
    }
}

#[test]
fn reading_keeps_all_but_comments() {
    let text = r#"(f @"a\")" ``b ` #`` |[$ ;c] @{:k ~(,d)} '())"#;
    let forms = read(&format!("# first\n{text} # last"));
    assert_eq!(forms.iter().map(Node::text).collect::<Vec<_>>(), [text]);
}
