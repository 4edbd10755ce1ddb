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
