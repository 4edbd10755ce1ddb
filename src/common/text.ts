// Keeps text from outside, such as a name or a path, from breaking the lines of a log or steering a terminal.

/** Writes control characters and line separators as escapes, such as \x0a. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, '0')}`;
  });
}
