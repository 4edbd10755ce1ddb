// Keeps text from outside, such as a name or a path, from breaking the lines of a log or steering a terminal.

/** Written as ranges, since \p{Cc} would load Unicode's tables at every import. */
const CONTROL = /[^ -~\xa0-\u2027\u202a-\uffff]/g;

/** Writes control characters and line separators as escapes, such as \x0a. */
export function oneLine(text: string): string {
  return text.replace(CONTROL, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, '0')}`;
  });
}

/** As `oneLine`, but line breaks, tabs and colours stay, as an error's own text may have them. */
export function keepingLines(text: string): string {
  return text.replace(CONTROL, (character, at: number) => {
    const isColour = character === '\x1b' && /^\[[\d;]*m/.test(text.slice(at + 1, at + 30));
    return isColour || character === '\n' || character === '\t' ? character : oneLine(character);
  });
}

/** `text` with its middle left out, if it has more than `max` characters. The end of an error is its stack. */
export function shortened(text: string, max: number): string {
  if (text.length <= max) return text;
  const cut = ` ... ${text.length - max} characters left out ... `;
  return text.slice(0, max * 0.75) + cut + text.slice(-max / 4);
}

const MAX_QUOTED = 80;

/** A user's value or name, short and harmless enough for a message. */
export function briefly(text: string): string {
  return oneLine(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}...` : text);
}
