//! CEL's `matches`, within the budget. The interpreter's own compiles its pattern at every call.

use std::cell::RefCell;
use std::collections::BTreeMap;

use cel::ExecutionError;
use cel::common::types::{CelBool, CelString};
use cel::common::value::CowVal;
use regex_automata::meta::Regex;
use regex_syntax::ast::{self, Ast, ClassSetBinaryOp, ClassSetItem, Flag};
use regex_syntax::hir::{Hir, HirKind};

use super::budget::{self, Function, spend};

pub(super) const MATCHES: &str = "@matches";

/// At worst, a search compares each byte of the text with each position of the pattern.
const COMPARISONS_PER_STEP: usize = 16;
const STEPS_PER_PATTERN_BYTE: usize = 50;
const COMPILED_BYTES_PER_STEP: usize = 8;
/// Ignoring case in a class visits each of its characters, and it may have a million.
const STEPS_PER_FOLDED_CLASS: usize = 50_000;

type Compiled = Result<Pattern, ExecutionError>;

thread_local! {
    /// The patterns that are not literals, which a request pays to compile once each.
    static COMPUTED: RefCell<BTreeMap<String, Compiled>> = const { RefCell::new(BTreeMap::new()) };
}

pub(super) fn forget_computed() {
    COMPUTED.with_borrow_mut(BTreeMap::clear);
}

/// `literals` are compiled now. A faulty one fails only the evaluations that reach it.
pub(super) fn function(literals: &[String]) -> (&'static str, Function) {
    let compile = |source: &String| (source.clone(), Pattern::compile(source, |_| Ok(())));
    let literals: BTreeMap<_, _> = literals.iter().map(compile).collect();
    let function: Function = Box::new(move |call| {
        let string =
            |place: usize| Some(call.args.get(place)?.downcast_ref::<CelString>()?.inner());
        let (Some(text), Some(source)) = (string(0), string(1)) else {
            return Err(fault("it takes two strings"));
        };
        spend(source.len() / budget::BYTES_PER_STEP)?;
        let search = |compiled: &Compiled| compiled.as_ref().map_err(Clone::clone)?.is_in(text);
        let found = match literals.get(source) {
            Some(compiled) => search(compiled),
            None => COMPUTED.with_borrow_mut(|computed| {
                let entry = computed.entry(source.to_owned());
                search(entry.or_insert_with(|| Pattern::compile(source, spend)))
            }),
        };
        Ok(CowVal::owned(CelBool::from(found?)))
    });
    (MATCHES, function)
}

struct Pattern {
    regex: Regex,
    positions: usize,
}

impl Pattern {
    fn compile(source: &str, pay: fn(usize) -> Result<(), ExecutionError>) -> Compiled {
        pay((source.len() + 1) * STEPS_PER_PATTERN_BYTE)?;
        let tree = (ast::parse::Parser::new().parse(source)).map_err(|e| invalid(e.kind()))?;
        pay(ast::visit(&tree, FoldedClasses::default())? * STEPS_PER_FOLDED_CLASS)?;
        let hir = regex_syntax::hir::translate::Translator::new().translate(source, &tree);
        let hir = hir.map_err(|error| invalid(error.kind()))?;
        match Regex::builder().build_from_hir(&hir) {
            Ok(regex) => {
                pay(regex.memory_usage() / COMPILED_BYTES_PER_STEP)?;
                let positions = positions(&hir);
                Ok(Self { regex, positions })
            }
            Err(error) => {
                pay(error.size_limit().unwrap_or(0) / COMPILED_BYTES_PER_STEP)?;
                Err(invalid(error))
            }
        }
    }

    fn is_in(&self, text: &str) -> Result<bool, ExecutionError> {
        spend((text.len() + 1).saturating_mul(self.positions) / COMPARISONS_PER_STEP)?;
        Ok(self.regex.is_match(text))
    }
}

/// The pattern's length with its repetitions written out: `[0-9]{1,12}` has 12 positions.
fn positions(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Empty | HirKind::Class(_) | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Capture(capture) => positions(&capture.sub).saturating_add(1),
        HirKind::Repetition(repetition) => {
            let times = repetition.max.unwrap_or(repetition.min).max(1);
            positions(&repetition.sub).saturating_mul(times as usize)
        }
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(positions).fold(0, usize::saturating_add)
        }
    }
}

/// Counts the classes that follow an `i` flag.
#[derive(Default)]
struct FoldedClasses {
    ignores_case: bool,
    count: usize,
}

impl ast::Visitor for FoldedClasses {
    type Output = usize;
    type Err = ExecutionError;

    fn finish(self) -> Result<usize, Self::Err> {
        Ok(self.count)
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Self::Err> {
        let flags = match tree {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.ignores_case |= flags.and_then(|f| f.flag_state(Flag::CaseInsensitive)) == Some(true);
        let is_class = matches!(tree, Ast::ClassUnicode(_) | Ast::ClassBracketed(_));
        self.count += usize::from(self.ignores_case && is_class);
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Self::Err> {
        let is_class = matches!(item, ClassSetItem::Unicode(_) | ClassSetItem::Bracketed(_));
        self.count += usize::from(self.ignores_case && is_class);
        Ok(())
    }

    fn visit_class_set_binary_op_pre(&mut self, _: &ClassSetBinaryOp) -> Result<(), Self::Err> {
        self.count += 2 * usize::from(self.ignores_case);
        Ok(())
    }
}

fn invalid(cause: impl std::fmt::Display) -> ExecutionError {
    fault(format_args!("the pattern is not a valid regex: {cause}"))
}

fn fault(cause: impl ToString) -> ExecutionError {
    ExecutionError::function_error("matches", cause)
}
