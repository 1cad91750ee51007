//! One pass over an expression's tree, which checks its names, notes what it reads, and puts in the
//! calls that pay for its work.

use cel::IdedExpr;
use cel::common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, operators};

use super::CompileError;
use super::budget::{BYTES_PER_STEP, COUNTED, KEY, RANGE, SEARCHED, WHOLE};
use super::pattern::MATCHES;
use super::variables::AS_SET;

/// The interpreter recurses, and each operator of a chain such as `a + b + c` is a level.
pub(super) const MAX_DEPTH: usize = 128;
/// Names that CEL itself gives a meaning.
const TYPE_NAMES: [&str; 11] = [
    "bool",
    "bytes",
    "double",
    "int",
    "list",
    "map",
    "null_type",
    "optional",
    "string",
    "type",
    "uint",
];

#[derive(Default)]
pub(super) struct Reads {
    pub(super) scope: bool,
    /// Also true when `request` is used whole, or with a computed key.
    pub(super) request_resources: bool,
    /// The claims that it reads or tests by name.
    pub(super) user_claims: Vec<String>,
    /// `user` is used whole, or with a computed key.
    pub(super) any_user_claim: bool,
    /// Every dotted name that CEL may ask for, sorted.
    pub(super) paths: Vec<String>,
    /// The literal patterns of `matches`.
    pub(super) patterns: Vec<String>,
}

/// Returns the steps of one evaluation, and what it reads of the variables `known`.
pub(super) fn prepare(tree: &mut IdedExpr, known: &[&str]) -> Result<(usize, Reads), CompileError> {
    let mut pass = Pass {
        known,
        bound: Vec::new(),
        depth: 0,
        reads: Reads::default(),
    };
    let steps = pass.visit(tree, Use::Plain)?;
    pass.reads.paths.sort();
    pass.reads.paths.dedup();
    Ok((steps, pass.reads))
}

/// What the node above does with a value.
#[derive(Clone, Copy)]
enum Use<'a> {
    Plain,
    /// Reads or tests this one member.
    Member(&'a str),
    /// Searches it with `in`, for this text if that is a literal.
    Searched(Option<&'a str>),
    /// Compares it with a literal, as in `user != null`, which looks at no member.
    Compared,
}

struct Pass<'a> {
    known: &'a [&'a str],
    /// The variables of the macros around the current node, such as `t` in `tags.all(t, ...)`.
    bound: Vec<String>,
    depth: usize,
    reads: Reads,
}

impl Pass<'_> {
    /// Returns the node's steps, with those of the nodes below it.
    fn visit(&mut self, node: &mut IdedExpr, usage: Use<'_>) -> Result<usize, CompileError> {
        if let Some(path) = dotted_name(node) {
            return self.name(node, path, usage);
        }
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(CompileError::TooDeep);
        }
        let steps = match &mut node.expr {
            Expr::Literal(LiteralValue::String(text)) => text.inner().len() / BYTES_PER_STEP,
            Expr::Literal(LiteralValue::Bytes(bytes)) => bytes.inner().len() / BYTES_PER_STEP,
            Expr::Literal(_) | Expr::Ident(_) | Expr::Unspecified => 0,
            Expr::Select(select) => {
                self.visit(&mut select.operand, Use::Member(&select.field))?
                    + select.field.len() / BYTES_PER_STEP
            }
            Expr::Call(call) => self.call(call)?,
            Expr::Comprehension(comprehension) => self.comprehension(comprehension)?,
            Expr::List(list) => self.operands(&mut list.elements, Some(WHOLE))?,
            Expr::Map(map) => self.entries(map.entries.iter_mut().map(|e| &mut e.expr))?,
            Expr::Struct(fields) => self.entries(fields.entries.iter_mut().map(|e| &mut e.expr))?,
        };
        self.depth -= 1;
        Ok(1 + steps)
    }

    fn name(
        &mut self,
        node: &mut IdedExpr,
        mut path: Vec<String>,
        usage: Use<'_>,
    ) -> Result<usize, CompileError> {
        // CEL tries each prefix of the name in each enclosing macro.
        let steps = path.len() * (1 + path.concat().len() / BYTES_PER_STEP + self.bound.len() / 8);
        let root = path[0].as_str();
        if self.bound.iter().any(|name| name == root) || TYPE_NAMES.contains(&root) {
            return Ok(steps);
        }
        if !self.known.contains(&root) {
            return Err(CompileError::UnknownName {
                name: root.to_owned(),
                known: self.known.join(", "),
            });
        }
        let member = match (path.get(1), usage) {
            (Some(member), _) => Some(member.as_str()),
            (None, Use::Member(member)) => Some(member),
            (None, _) => None,
        };
        self.reads.scope |= root == "scope";
        self.reads.request_resources |=
            root == "request" && member.is_none_or(|member| member == "resources");
        if root == "user" {
            match (member, usage) {
                (Some(claim), _) | (None, Use::Searched(Some(claim))) => {
                    self.reads.user_claims.push(claim.into())
                }
                (None, Use::Compared) => {}
                (None, _) => self.reads.any_user_claim = true,
            }
        }
        if matches!(usage, Use::Searched(_)) {
            path[0].insert(0, AS_SET);
            rename_root(node, &path[0]);
        }
        let prefixes = (1..=path.len()).map(|length| path[..length].join("."));
        self.reads.paths.extend(prefixes);
        Ok(steps)
    }

    fn call(&mut self, call: &mut CallExpr) -> Result<usize, CompileError> {
        use operators::*;

        if call.func_name == "matches" && call.args.len() + call.target.iter().len() == 2 {
            call.func_name = MATCHES.into();
            call.args.splice(..0, call.target.take().map(|text| *text));
            self.reads.patterns.extend(literal_text(&call.args[1]));
        }
        let is_literal = |node: &IdedExpr| matches!(node.expr, Expr::Literal(_));
        let payment = match (call.func_name.as_str(), &mut call.args[..]) {
            (INDEX, [container, key]) => {
                let member = literal_text(key);
                let usage = member.as_deref().map_or(Use::Plain, Use::Member);
                return Ok(self.visit(container, usage)? + self.operands([key], Some(KEY))?);
            }
            (IN, [item, container]) => {
                let steps = self.visit(container, Use::Searched(literal_text(item).as_deref()))?;
                self.pay(container, SEARCHED);
                return Ok(steps + self.operands([item], Some(WHOLE))?);
            }
            // A comparison with a literal ends where the literal does.
            (EQUALS | NOT_EQUALS, sides) if sides.iter().any(is_literal) => {
                return sides
                    .iter_mut()
                    .map(|side| self.visit(side, Use::Compared))
                    .sum();
            }
            (CONDITIONAL | LOGICAL_AND | LOGICAL_OR | LOGICAL_NOT | NOT_STRICTLY_FALSE, _) => None,
            (MATCHES, _) => None,
            ("size", _) => Some(COUNTED),
            _ => Some(WHOLE),
        };
        let operands = call.target.as_deref_mut().into_iter().chain(&mut call.args);
        Ok(self.operands(operands, payment)? + call.func_name.len() / BYTES_PER_STEP)
    }

    fn comprehension(&mut self, node: &mut ComprehensionExpr) -> Result<usize, CompileError> {
        let mut steps = self.operands([&mut node.iter_range, &mut node.accu_init], None)?;
        let outside = self.bound.len();
        self.bound.push(node.accu_var.clone());
        self.bound.push(node.iter_var.clone());
        self.bound.extend(node.iter_var2.clone());
        let round = self.operands([&mut node.loop_cond, &mut node.loop_step], None)?
            + node.iter_var.len() / BYTES_PER_STEP;
        steps += self.visit(&mut node.result, Use::Plain)?;
        self.bound.truncate(outside);

        let round = IdedExpr {
            id: node.iter_range.id,
            expr: Expr::Literal(LiteralValue::Int((round as i64).into())),
        };
        wrap(&mut node.iter_range, RANGE, Some(round));
        Ok(steps)
    }

    fn entries<'e>(
        &mut self,
        entries: impl Iterator<Item = &'e mut EntryExpr>,
    ) -> Result<usize, CompileError> {
        let operands = entries.flat_map(|entry| match entry {
            EntryExpr::MapEntry(entry) => vec![&mut entry.key, &mut entry.value],
            EntryExpr::StructField(field) => vec![&mut field.value],
        });
        self.operands(operands, Some(WHOLE))
    }

    fn operands<'e>(
        &mut self,
        nodes: impl IntoIterator<Item = &'e mut IdedExpr>,
        payment: Option<&str>,
    ) -> Result<usize, CompileError> {
        let mut steps = 0;
        for node in nodes {
            steps += self.visit(node, Use::Plain)?;
            if let Some(function) = payment {
                self.pay(node, function);
            }
        }
        Ok(steps)
    }

    fn pay(&self, node: &mut IdedExpr, function: &str) {
        let is_exempt = match &node.expr {
            Expr::Literal(LiteralValue::Double(_)) => function != KEY,
            // These are paid for as they are built.
            Expr::Literal(_) | Expr::List(_) | Expr::Map(_) => true,
            // The interpreter must recognise `@result + [item]` to append in place, and
            // `optional.of` as a function's name.
            Expr::Ident(name) => {
                name.starts_with('@') || (name == "optional" && !self.bound.contains(name))
            }
            _ => false,
        };
        if !is_exempt {
            wrap(node, function, None);
        }
    }
}

fn wrap(node: &mut IdedExpr, function: &str, second: Option<IdedExpr>) {
    let first = std::mem::take(node);
    node.id = first.id;
    node.expr = Expr::Call(CallExpr {
        func_name: function.into(),
        target: None,
        args: [first].into_iter().chain(second).collect(),
    });
}

/// The parts of a name such as `client.properties.tier`. There is at least one.
fn dotted_name(mut node: &IdedExpr) -> Option<Vec<String>> {
    let mut parts = Vec::new();
    loop {
        match &node.expr {
            Expr::Select(select) if !select.test && parts.len() < MAX_DEPTH => {
                parts.push(select.field.clone());
                node = &select.operand;
            }
            Expr::Ident(root) => {
                parts.push(root.clone());
                parts.reverse();
                return Some(parts);
            }
            _ => return None,
        }
    }
}

fn rename_root(node: &mut IdedExpr, name: &str) {
    match &mut node.expr {
        Expr::Select(select) => rename_root(&mut select.operand, name),
        root => *root = Expr::Ident(name.into()),
    }
}

fn literal_text(node: &IdedExpr) -> Option<String> {
    match &node.expr {
        Expr::Literal(LiteralValue::String(text)) => Some(text.inner().into()),
        _ => None,
    }
}
