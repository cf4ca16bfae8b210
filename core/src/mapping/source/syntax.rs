//! From SQL text to sqlparser's tree, within bounds.

use std::ops::Range;

use sqlparser::ast;
use sqlparser::dialect::{MySqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use crate::schema::Name;
use crate::sql::Dialect;
use crate::{Error, ErrorCode};

/// The parser bounds its own recursion, but builds a chain such as `a + b + …` as deep as it is long.
const MAX_OPERATORS: usize = 5_000;

/// The tree, or the parser's complaint and its place.
pub(super) type Parsed = Result<Box<ast::Query>, (String, Range<usize>)>;

/// Also gives the text without the semicolons and comments at its end, so that it can stand in parentheses.
pub(super) fn parse(sql: &str, dialect: Dialect) -> Result<(&str, Parsed), (Error, Range<usize>)> {
    let is_mysql = dialect == Dialect::MySql;
    let dialect: &dyn sqlparser::dialect::Dialect = match dialect {
        Dialect::Postgres | Dialect::DuckDb => &PostgreSqlDialect {},
        Dialect::Sqlite => &SQLiteDialect {},
        Dialect::MySql => &MySqlDialect {},
    };
    let invalid = |message: &str, at: usize| (Error::new(ErrorCode::Mapping, message), at..at + 1);
    let mut tokens = match Tokenizer::new(dialect, sql).tokenize_with_location() {
        Ok(tokens) => tokens,
        Err(error) if error.message.starts_with("Unterminated") || error.message.contains("EOF") => {
            return Err(invalid("a quote or comment in this SQL is never closed", offset(sql, error.location)));
        }
        Err(error) => {
            let at = offset(sql, error.location);
            return Ok((sql.trim().trim_end_matches(';'), Err((error.message, at..at + 1))));
        }
    };
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    while tokens.last().is_some_and(|last| last.token == Token::SemiColon) {
        tokens.pop();
    }
    if is_mysql {
        if let Some(pipes) = pipes_between_conditions(&tokens) {
            let (error, range) = invalid("`||` joins texts here, not conditions", offset(sql, pipes.span.start));
            return Err((error.with_hint("write `OR`, or `CONCAT(…)`"), range));
        }
        for token in &mut tokens {
            if let Token::DoubleQuotedString(name) = &token.token {
                token.token = Token::make_word(name, Some('"'));
            }
        }
    }
    let Some(last) = tokens.last() else { return Err(invalid("the source has no SQL", 0)) };
    // The server runs such a comment, or not, by its version.
    if is_mysql && (sql.contains("/*!") || sql.contains("/*M!")) {
        return Ok((sql.trim().trim_end_matches(';'), Err(("it has a comment for the server".to_owned(), 0..1))));
    }
    let text = sql[..offset(sql, last.span.end)].trim_start();
    let (mut open, mut operators) = (Vec::new(), 0);
    for token in &tokens {
        let here = || offset(sql, token.span.start);
        match token.token {
            Token::SemiColon => return Err(invalid("a source is one query, but more follows this `;`", here())),
            Token::LParen => open.push(token.span.start),
            Token::RParen if open.pop().is_none() => return Err(invalid("this `)` closes nothing", here())),
            Token::RParen | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_) => {}
            _ => operators += 1,
        }
    }
    if let Some(unclosed) = open.pop() {
        return Err(invalid("this `(` is never closed", offset(sql, unclosed)));
    }
    if operators > MAX_OPERATORS {
        return Ok((text, Err(("it is too long".to_owned(), 0..1))));
    }
    hide_statements(&mut tokens);
    drop_materialized(&mut tokens);
    let mut parser = Parser::new(dialect).with_tokens_with_locations(tokens);
    let parsed = parser.parse_query().and_then(|query| match parser.peek_token_ref() {
        next if next.token == Token::EOF => Ok(query),
        next => parser.expected_ref("the end of the query", next),
    });
    Ok((text, parsed.map_err(|error| complaint(sql, error))))
}

/// A `||` that was written for MySQL's default mode, where it means `OR`.
fn pipes_between_conditions(tokens: &[TokenWithSpan]) -> Option<&TokenWithSpan> {
    use Keyword::{AND, BETWEEN, ELSE, FROM, HAVING, IN, IS, LIKE, ON, OR, SELECT, THEN, WHEN, WHERE};
    let (mut follows_test, mut pipes) = (false, None);
    for token in tokens {
        let keyword = if let Token::Word(word) = &token.token { word.keyword } else { Keyword::NoKeyword };
        let is_operator =
            matches!(token.token, Token::Eq | Token::Neq | Token::Lt | Token::LtEq | Token::Gt | Token::GtEq);
        if is_operator || matches!(keyword, IS | IN | LIKE | BETWEEN) {
            if pipes.is_some() {
                return pipes;
            }
            follows_test = true;
        } else if token.token == Token::Comma
            || matches!(keyword, AND | OR | SELECT | FROM | ON | WHERE | HAVING | WHEN | THEN | ELSE)
        {
            (follows_test, pipes) = (false, None);
        } else if token.token == Token::StringConcat && follows_test {
            pipes = Some(token);
        }
    }
    None
}

/// Makes plain words of the keywords that would start a change to the data within a query. A source never is one, and
/// the compiler's WebAssembly module leaves out the parser's code for statements.
fn hide_statements(tokens: &mut [TokenWithSpan]) {
    let mut previous = Keyword::NoKeyword;
    for token in tokens {
        let Token::Word(word) = &mut token.token else {
            previous = Keyword::NoKeyword;
            continue;
        };
        match (std::mem::replace(&mut previous, word.keyword), word.keyword) {
            (Keyword::FOR, Keyword::UPDATE) => {}
            (_, Keyword::INSERT | Keyword::UPDATE | Keyword::DELETE | Keyword::MERGE) => {
                word.keyword = Keyword::NoKeyword
            }
            _ => {}
        }
    }
}

/// Drops the hint in `AS [NOT] MATERIALIZED (`. It changes no row, and the parser knows it for PostgreSQL only.
fn drop_materialized(tokens: &mut Vec<TokenWithSpan>) {
    let is = |token: &TokenWithSpan, keyword| matches!(&token.token, Token::Word(word) if word.keyword == keyword);
    for at in (2..tokens.len()).rev() {
        if tokens.get(at).is_some_and(|token| token.token == Token::LParen)
            && is(&tokens[at - 1], Keyword::MATERIALIZED)
        {
            let start = at - 1 - usize::from(is(&tokens[at - 2], Keyword::NOT));
            if start > 0 && is(&tokens[start - 1], Keyword::AS) {
                tokens.drain(start..at);
            }
        }
    }
}

fn complaint(sql: &str, error: ParserError) -> (String, Range<usize>) {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
        return ("it is nested too deeply".to_owned(), 0..1);
    };
    let placed = message.rsplit_once(" at Line: ").and_then(|(cause, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((cause, offset(sql, Location::new(line.parse().ok()?, column.parse().ok()?))))
    });
    let (cause, at) = placed.unwrap_or((&message, 0));
    (cause.to_owned(), at..at + 1)
}

fn offset(sql: &str, location: Location) -> usize {
    let start: usize = sql.split_inclusive('\n').take((location.line as usize).saturating_sub(1)).map(str::len).sum();
    start + sql[start..].chars().take((location.column as usize).saturating_sub(1)).map(char::len_utf8).sum::<usize>()
}

pub(super) fn range(sql: &str, ident: &ast::Ident) -> Range<usize> {
    offset(sql, ident.span.start)..offset(sql, ident.span.end)
}

pub(super) fn name(ident: &ast::Ident) -> Name {
    Name { text: ident.value.clone(), quoted: ident.quote_style.is_some() }
}

pub(super) fn path(name: &ast::ObjectName) -> Option<Vec<&ast::Ident>> {
    name.0.iter().map(ast::ObjectNamePart::as_ident).collect()
}

/// A function's name in lower case, if it has no schema.
pub(super) fn function_name(function: &ast::Function) -> Option<String> {
    match path(&function.name)?[..] {
        [name] => Some(name.value.to_ascii_lowercase()),
        _ => None,
    }
}

/// The arguments of a call that has only positional ones, none for `*`, and whether they follow `DISTINCT`.
pub(super) fn arguments(function: &ast::Function) -> Option<(Vec<&ast::Expr>, bool)> {
    let ast::FunctionArguments::List(list) = &function.args else { return None };
    let mut arguments = Vec::new();
    for argument in &list.args {
        match argument {
            ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(expr)) => arguments.push(expr),
            ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Wildcard) if list.args.len() == 1 => {}
            _ => return None,
        }
    }
    list.clauses.is_empty().then_some((arguments, list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct)))
}

/// The operands of a chain of one operator, in order.
pub(super) fn chain<'e>(expr: &'e ast::Expr, operator: &ast::BinaryOperator) -> Vec<&'e ast::Expr> {
    let (mut pending, mut operands) = (vec![expr], Vec::new());
    while let Some(expr) = pending.pop() {
        match expr {
            ast::Expr::BinaryOp { left, op, right } if op == operator => pending.extend([&**right, &**left]),
            ast::Expr::Nested(inner) => pending.push(inner),
            operand => operands.push(operand),
        }
    }
    operands
}

/// The name that the database gives to a selected expression with no alias.
pub(super) fn default_name(mut expr: &ast::Expr, dialect: Dialect) -> String {
    loop {
        match expr {
            ast::Expr::Identifier(ident) => return name(ident).stored(dialect),
            ast::Expr::CompoundIdentifier(path) if !path.is_empty() => {
                return name(&path[path.len() - 1]).stored(dialect);
            }
            ast::Expr::Nested(inner) => expr = inner,
            _ if dialect != Dialect::Postgres => return expr.to_string(),
            ast::Expr::Cast { expr: inner, .. } => expr = inner,
            ast::Expr::Function(function) => return function_name(function).unwrap_or_default(),
            ast::Expr::Case { .. } => return "case".to_owned(),
            _ => return "?column?".to_owned(),
        }
    }
}
