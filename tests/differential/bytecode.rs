//! Generates assembly in shapes that no compiler emits: jumps between any two blocks, arguments
//! pushed on one side of a branch, far slots, and upvalues that are any slot of their owner.
//!
//! | Slots | Hold |
//! | --- | --- |
//! | 0 | the position in the feeds |
//! | 1 to 5, 300, 301 | values |
//! | 6 | fuel, which every backward jump spends, so that the function terminates |
//! | 7, 8, 302 | what one group of instructions is working on |
//! | 9 | a closure |

use fastrand::Rng;

use crate::data::{self, word};
use crate::form::{Form, fill};

const CONSTANTS: &str = ":constants [,xs ,ys ,indices ,sequences ,records ,items ,fields ,note-all \
    ,note-stack :a :b 2147483647 -0 0.5 9007199254740991]";
/// `D` and `S` are slots of values, `F` is a far one, and `N` is a small number.
const COMMON: &[&str] = &[
    "(ARITHMETIC D S S)",
    "(ARITHMETIC D S S)",
    "(ARITHMETIC D S S)",
    "(IMMEDIATE D S N)",
    "(IMMEDIATE D S N)",
    "(movn D S)",
    "(ldi D N)",
    "(ldc 7 0) (in D 7 0)",
    "(ldc 7 1) (in D 7 0)",
    "(ldc D NUMBER)",
    "(movf S F)",
    "(movn D F)",
    "(push S)",
    "(push2 S S) (ldc 7 7) (call 7 7)",
    "(push F) (ldc 7 7) (movf 7 302) (call 7 302)",
];
const RARE: &[&str] = &[
    "(BITWISE D S S)",
    "(BITWISE D S S)",
    "(bnot D S)",
    "(sruim D S 3)",
    "(cmp D S S)",
    "(COMPARISON D S S)",
    "(noop)",
    "(tchck S :number)",
    "(push3 S S S) (mktup 7) (geti D 7 1)",
    "(push2 S S) (mkarr 7) (puti 7 S 3) (pusha 7)",
    "(push S) (mkbtp 7) (len D 7)",
    "(ldc 8 9) (push2 8 S) (mktab 7) (get D 7 8)",
    "(ldc 8 9) (push2 8 S) (mkstu 7) (len D 7)",
    "(ldc 8 9) (push2 8 S) (push2 8 S) (mktab 7) (get D 7 8)",
    "(ldc 8 9) (push2 8 S) (push2 8 S) (mkstu 7) (get D 7 8)",
    "(push S) (mktup 7) (ldc 8 9) (push2 8 0) (mkstr 8) (len D 8)",
    "(push S) (mktup 7) (push2 0 6) (mkbuf 8) (geti D 8 0)",
    "(ldc 7 5) (pusha 7)",
    "(ldc 7 5) (puti 7 S 2)",
    "(ldc 7 5) (get D 7 S)",
    "(ldc 7 2) (in 8 7 0) (ldc 7 5) (put 7 8 S)",
    "(ldc 7 3) (in 7 7 0) (next D 7 S)",
    "(ldc 7 3) (in 7 7 0) (geti D 7 1)",
    "(ldc 7 4) (in 7 7 0) (ldc 8 9) (in D 7 8)",
    "(ldc 7 6) (ldc 8 10) (put 7 8 S)",
    "(ldc 7 8) (call 7 7)",
    "(sig D S 3)",
    "(sig D S 3)",
];
const WITH_CLOSURES: &[&str] = &[
    "(clo 9 0)",
    "(jmpnn 9 2) (clo 9 0) (call D 9)",
    "(jmpni 9 3) (push S) (call D 9)",
    "(clo 7 0) (push S) (call D 7)",
];
const WITH_UPVALUES: &[&str] = &["(ldu D 0 S)", "(ldu D 0 S)", "(setu S 0 D)"];

struct Generator {
    rng: Rng,
}

pub fn program(seed: u64) -> Form {
    let mut rng = Rng::with_seed(seed);
    let has_reals = rng.u32(..4) == 0;
    let mut lines = data::definitions(&mut rng, has_reals);
    let mut generator = Generator { rng };
    let nesting = [0, 0, 1, 1, 2][generator.rng.usize(..5)];
    lines.push(fill("(def subject (asm ~$))", vec![generator.function(0, nesting)]));
    lines.push("(defn main [from to] (for i from to (attempt (note-call (subject i)))))".into());
    Form::Lines(lines)
}

impl Generator {
    /// The function at `level` of nesting, which has `deepest - level` more inside it.
    fn function(&mut self, level: usize, deepest: usize) -> Form {
        let mut extras = Vec::new();
        let mut header = format!(":name \"level{level}\" :source \"program\" :slotcount 303");
        let mut start = "(ldi 1 1) (ldi 2 2) (movn 3 0) (ldi 4 -4) (ldi 5 5) (ldn 9)".to_string();
        if level == 0 {
            header += " :arity 1";
        } else {
            // Any number of arguments may have been pushed. The grandchild shares the root's slots.
            let environment = if level == 1 { -1 } else { 0 };
            header +=
                &format!(" :arity 0 :min-arity 0 :max-arity 9999 :environments [{environment}]");
            start.insert_str(0, "(ldu 0 0 0) ");
            extras.extend(WITH_UPVALUES);
        }
        let fuel = if level == 0 { self.rng.u32(2..14) } else { 2 };
        start += &format!(" (movf 1 300) (movf 2 301) (ldi 6 {fuel})");
        let mut nested = Form::from("");
        if level < deepest {
            extras.extend(WITH_CLOSURES);
            nested = self.function(level + 1, deepest);
        }

        let blocks = if level == 0 { self.rng.usize(2..6) } else { self.rng.usize(1..3) };
        let mut code = Vec::new();
        for block in 0..blocks {
            let mut lines: Vec<_> =
                (0..self.rng.usize(1..4)).map(|_| self.group(&extras)).collect();
            lines.push(self.jump(block, blocks));
            code.push(fill(&format!("\n :b{block}$"), vec![Form::Lines(lines)]));
        }
        let end = match level {
            0 => word(
                &mut self.rng,
                "(push3,1,2,3),(push3,4,5,9),(push,300),(mktup,301),(ret,301) (ret,1) \
                 (push3,1,2,3),(ldc,7,7),(tcall,7) (push3,3,4,9),(mktup,7),(ret,7)",
            ),
            _ => self.operands("(ret S)"),
        };
        let template = format!(
            "{{{header} {CONSTANTS}\n :defs [$]\n :bytecode [{start}$\n :b{blocks} {end}]}}"
        );
        fill(&template, vec![nested, Form::Joined(code)])
    }

    fn group(&mut self, extras: &[&str]) -> Form {
        let choices = match self.rng.u32(..10) {
            0..=2 if !extras.is_empty() => extras,
            3..=4 => RARE,
            _ => COMMON,
        };
        let template = choices[self.rng.usize(..choices.len())];
        self.operands(template).into()
    }

    fn jump(&mut self, block: usize, blocks: usize) -> Form {
        let target = self.rng.usize(..blocks + usize::from(block + 1 < blocks));
        let jump = match self.rng.u32(..12) {
            0..=4 => "(COMPARISON 7 S S) (BRANCH 7 TARGET)",
            5..=6 => "(ldi 8 2) (rem 7 6 8) (eqim 7 7 0) (BRANCH 7 TARGET)",
            7 => "(ldi 8 3) (rem 7 0 8) (gtim 7 7 0) (BRANCH 7 TARGET)",
            8 => "(jmpnn S TARGET)",
            9 => "(gtim 7 S 100) (jmpno 7 2) (err S) (jmp TARGET)",
            _ => "(jmp TARGET)",
        };
        let spend = format!("(subim 6 6 1) (ltim 7 6 0) (jmpif 7 :b{blocks}) ");
        let jump = self.operands(jump).replace("TARGET", &format!(":b{target}"));
        format!("{}{jump}", if target <= block { &spend } else { "" }).into()
    }

    fn operands(&mut self, template: &str) -> String {
        let far = word(&mut self.rng, "300 301");
        let mut filled = String::new();
        for piece in template.split_inclusive(['(', ' ', ')']) {
            let (name, end) = piece.split_at(piece.len() - 1);
            let choices = match name {
                "D" => "1 2 3 4 5",
                "S" => "0 1 1 2 2 3 3 4 5",
                "F" => &far,
                "N" => "-128 -3 -1 0 1 1 2 3 7 31 127",
                "NUMBER" => "11 12 13 14",
                "ARITHMETIC" => "add add add sub sub mul mul div divf mod rem",
                "IMMEDIATE" => "addim addim addim subim mulim mulim divim slim srim",
                "BITWISE" => "band bor bxor sl sr sru",
                "COMPARISON" => "lt gt lte gte eq neq",
                "BRANCH" => "jmpif jmpno",
                _ => {
                    filled += piece;
                    continue;
                }
            };
            filled += &(word(&mut self.rng, choices) + end);
        }
        filled
    }
}
