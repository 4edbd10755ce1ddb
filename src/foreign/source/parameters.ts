// Reads a function's parameters from its source. Their count cannot tell a callback, since as many
// methods take a code, `force` or options.
import { sourceTextOf } from '../../common/original.js';

/** A bundler renames a parameter that would shadow another name: esbuild to done2, Rollup to done$1. */
const CALLBACK_NAME = /(^_?(cb|callback|done|fn|next|resolve)|Cb|Callback)[$_]?\d*$/;

/** Comments, strings, templates and regular expressions, in which a name is no variable. */
const NO_CODE =
  /\/\*.*?\*\/|\/\/[^\n]*|(["'`])(?:\\.|(?!\1)[^\\])*\1|(?<=[(,=:[!&|?{;] *)\/(?:\\.|\[[^\]\n]*\]|[^/\\\n])+\//gs;

/**
 * Replaces a comment, string or regular expression with a stand-in. A template keeps its
 * expressions.
 */
function codeIn(piece: string): string {
  if (/^\/[/*]/.test(piece)) return ' ';
  const expressions = (piece.startsWith('`') && piece.match(/(?<=\$\{)[^}]*/g)) || [];
  return `"${expressions.map((each) => `{${each}}`).join('')}"`;
}

export interface Source {
  /** A pattern or a rest parameter has the name ''. */
  readonly parameters: string[];
  /** Those of them that have a default. */
  readonly optional: string[];
  readonly body: string;
}

export function sourceOf(code: Function): Source {
  const text = sourceTextOf(code).replace(NO_CODE, codeIn);
  const alone = /^(?:async\s+)?([\w$]+)\s*=>/.exec(text);
  if (alone) return { parameters: [alone[1]!], optional: [], body: text.slice(alone[0].length) };
  // A default value may hold brackets and commas of its own.
  const pieces = [''];
  let at = text.indexOf('(') + 1;
  for (let depth = 1; at < text.length && depth > 0; at++) {
    const character = text[at]!;
    depth += Number('([{'.includes(character)) - Number(')]}'.includes(character));
    if (character === ',' && depth === 1) pieces.push('');
    else if (depth > 0) pieces[pieces.length - 1] += character;
  }
  const given = pieces.map((piece) => piece.trim()).filter(Boolean);
  const nameOf = (piece: string): string => /^[\w$]*/.exec(piece)![0];
  const optional = given.filter((piece) => piece.includes('=')).map(nameOf);
  return { parameters: given.map(nameOf), optional, body: text.slice(at) };
}

/** Whether the body has `name` as a variable, between `before` and `after`. */
export function uses({ body }: Source, name: string, after = '(?![\\w$])', before = ''): boolean {
  return RegExp(`${before}(?<![\\w$.])${name.replaceAll('$', '\\$')}${after}`).test(body);
}

/** A minifier's name, which tells nothing. */
export function isShort(name: string): boolean {
  return name.length === 1 || name.length === 2;
}

/** Whether the body declares `name` again: as a variable, a function, or a parameter of an inner one. */
export function declaresAgain(source: Source, name: string): boolean {
  const end = '(?![\\w$])';
  const listed = '\\s*[,)=\\]}]';
  // What follows an inner function's parameters, as `if (name) {` does not.
  const hasBody = `(?=${listed})[^()]*\\)\\s*(=>|\\{)`;
  return (
    uses(source, name, '\\s*=>') ||
    uses(source, name, hasBody, '(?<!\\b(if|while|switch|for)\\s*)\\(([^()=]*[,:[{]\\s*)?') ||
    uses(source, name, end, '\\b(var|let|const|function|class)\\b[\\s*]*([[{][^=;]*)?') ||
    uses(source, name, '\\s*=(?![=>])', '\\b(var|let|const)\\b[^;]*,\\s*')
  );
}

/** A callback is named as one, or is called and has no default. A short name that is declared again may be another's. */
export function isCallback(source: Source, name: string | undefined): boolean {
  if (!name) return false;
  if (CALLBACK_NAME.test(name)) return true;
  if (source.optional.includes(name)) return false;
  const isCalled =
    uses(source, name, '(\\?\\.)?\\(') ||
    uses(source, name, '[,)]', '(setTimeout|setImmediate|nextTick)\\(');
  return isCalled && !(isShort(name) && declaresAgain(source, name));
}
