//! The signatures of C functions, each with a plan of where its arguments go.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{CType, Scalar};
use crate::arch::abi::{Convention, Location, Planner, STACK_WORDS};
use crate::value::{AbstractType, Res, Userdata};
use crate::vm::{VmState, vm};

/// The most bytes that the arguments and result of one call may take.
const MAX_CALL_SIZE: usize = 128 << 10;
/// How many distinct signatures a VM numbers. Each is kept for good.
const MAX_NUMBERED: usize = 4096;

pub(crate) struct Signature {
    /// Equal signatures have the same number, by which compiled code knows them. One that has zero
    /// is never compiled.
    pub number: u32,
    pub arity: usize,
    /// `None` under the convention `:none`.
    pub plan: Option<Rc<Plan>>,
}

pub(crate) struct Plan {
    pub parameters: Vec<(CType, Location)>,
    pub result: (CType, Location),
    /// The words for the registers and the stack.
    pub word_count: usize,
    /// The words that the structs and arrays among the arguments and the result take.
    pub aggregate_words: usize,
}

static SIGNATURE: AbstractType = AbstractType::of::<Signature>(c"core/ffi-signature");

impl Userdata for Signature {
    fn abstract_type() -> &'static AbstractType {
        &SIGNATURE
    }
}

#[derive(Default)]
struct Numbered {
    /// By the parameters' types and then the result's.
    numbers: RefCell<FxHashMap<Vec<CType>, u32>>,
    plans: RefCell<Vec<Rc<Plan>>>,
}

impl VmState for Numbered {}

impl Signature {
    pub fn new(convention: Option<Convention>, result: CType, parameters: Vec<CType>) -> Res<Self> {
        let arity = parameters.len();
        let plan =
            convention.map(|it| Plan::new(it, result, parameters).map(Rc::new)).transpose()?;
        Ok(Self { number: plan.as_ref().and_then(number_of).unwrap_or(0), arity, plan })
    }
}

fn number_of(plan: &Rc<Plan>) -> Option<u32> {
    let types = || plan.parameters.iter().chain([&plan.result]).map(|(ty, _)| ty);
    if !CType::are_small(types()) {
        return None;
    }
    let (known, key) = (vm().state::<Numbered>(), types().cloned().collect::<Vec<_>>());
    let (mut numbers, mut plans) = (known.numbers.borrow_mut(), known.plans.borrow_mut());
    numbers.get(&key).copied().or_else(|| {
        (plans.len() < MAX_NUMBERED).then(|| {
            plans.push(Rc::clone(plan));
            *numbers.entry(key).or_insert(plans.len() as u32)
        })
    })
}

impl Plan {
    fn new(convention: Convention, result: CType, parameters: Vec<CType>) -> Res<Self> {
        if parameters.contains(&CType::Scalar(Scalar::Void)) {
            bail!("unexpected void parameter");
        }
        let types = || parameters.iter().chain([&result]);
        if types().map(|ty| ty.size().max(8)).fold(0, usize::saturating_add) > MAX_CALL_SIZE {
            bail!("arguments and result take more than {MAX_CALL_SIZE} bytes");
        }
        let aggregates = types().filter(|ty| !matches!(ty, CType::Scalar(_)));
        let aggregate_words = aggregates.map(CType::words).sum();
        let (mut planner, result_place) = Planner::start(convention, &result.shape());
        let parameters =
            parameters.into_iter().map(|ty| (ty.clone(), planner.place(&ty.shape()))).collect();
        let word_count = STACK_WORDS + planner.stack_words().next_multiple_of(2);
        Ok(Self { parameters, result: (result, result_place), word_count, aggregate_words })
    }

    /// The plan of the signatures that have this [`Signature::number`].
    pub fn numbered(number: u32) -> Option<Rc<Self>> {
        vm().state::<Numbered>().plans.borrow().get((number as usize).checked_sub(1)?).cloned()
    }
}
