// What a function's source says of its parameters. Their count cannot tell a callback, since as many
// methods take a code, `force` or options.

const CALLBACK_NAME = /^_?(cb|callback|done|fn|next|resolve)$|(Cb|Callback)$/;

export interface Source {
  /** A pattern or a rest parameter has the name ''. */
  readonly parameters: string[];
  readonly body: string;
}

export function sourceOf(code: Function): Source {
  const text = Function.prototype.toString.call(code).replace(/\/\*.*?\*\//gs, '');
  const alone = /^(?:async )?([\w$]+)\s*=>/.exec(text);
  if (alone) return { parameters: [alone[1]!], body: text.slice(alone[0].length) };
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
  return { parameters: given.map((piece) => /^[\w$]*/.exec(piece)![0]), body: text.slice(at) };
}

/** Whether the body has `name` as a variable, between `before` and `after`. */
export function uses({ body }: Source, name: string, after = '(?![\\w$])', before = ''): boolean {
  return RegExp(`${before}(?<![\\w$.])${name.replaceAll('$', '\\$')}${after}`).test(body);
}

/** A callback is named as one, or is called. */
export function isCallback(source: Source, name: string | undefined): boolean {
  if (!name) return false;
  return (
    CALLBACK_NAME.test(name) ||
    uses(source, name, '(\\?\\.)?\\(') ||
    uses(source, name, '[,)]', '(setTimeout|setImmediate|nextTick)\\(')
  );
}
