//! What sequences are made of, as `signatures.janet` finds it in the command under test.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;

use crate::engine::{Engine, FOLDER};
use crate::{caps, common};

pub static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(Vocabulary::learn);

/// The kinds in a call that has been seen to succeed.
pub struct Signature {
    pub function: &'static str,
    pub result: &'static str,
    pub arguments: Vec<&'static str>,
}

#[derive(Default)]
pub struct Vocabulary {
    pub shapes: Vec<&'static str>,
    pub callbacks: Vec<&'static str>,
    /// For each kind of container, the ways to make one.
    pub ways: BTreeMap<&'static str, Vec<&'static str>>,
    /// The signatures of each function.
    functions: Vec<Vec<Signature>>,
}

impl Vocabulary {
    fn learn() -> Self {
        let mut command = Engine::Interpreter.command();
        caps::cap(command.arg(format!("{FOLDER}/containers/signatures.janet")), 1024, 120);
        let finished = common::finish(&mut command);
        assert!(finished.status.success(), "{}", finished.stderr);
        let mut vocabulary = Self::default();
        let mut functions = BTreeMap::<_, Vec<_>>::new();
        for line in String::from_utf8(finished.stdout).unwrap().leak().lines() {
            match *line.split_whitespace().collect::<Vec<_>>() {
                ["shape", name] => vocabulary.shapes.push(name),
                ["callback", name] => vocabulary.callbacks.push(name),
                ["way", kind, name] => vocabulary.ways.entry(kind).or_default().push(name),
                ["call", function, result, ref arguments @ ..] => {
                    if arguments.iter().chain([&result]).any(|kind| vocabulary.is_container(kind)) {
                        let signature = Signature { function, result, arguments: arguments.into() };
                        functions.entry(function).or_default().push(signature);
                    }
                }
                _ => panic!("signatures.janet printed {line:?}"),
            }
        }
        vocabulary.functions = functions.into_values().collect();
        vocabulary
    }

    pub fn is_container(&self, kind: &str) -> bool {
        self.ways.contains_key(kind)
    }

    /// Calls that give a container are the likelier, since later calls can use it.
    pub fn draw(&self, rng: &mut Rng) -> &Signature {
        loop {
            let signatures = rng.choice(&self.functions).unwrap();
            let signature = rng.choice(signatures).unwrap();
            if self.is_container(signature.result) || rng.u32(..3) == 0 {
                return signature;
            }
        }
    }
}
