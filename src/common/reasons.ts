// Marks the errors that a shutdown itself gives rise to, so that they do not count as failures: the
// reasons of abort signals, and what a child process that we have stopped rejects with. The mark is on
// the error, because each entry point and each installed copy has its own copy of this file.

const MARK = Symbol.for('exit-closer.stop');

export function markAsStop(error: unknown): void {
  Reflect.defineProperty(Object(error), MARK, { value: true });
}

export function stopError(message: string): Error {
  const error = new DOMException(message, 'AbortError');
  markAsStop(error);
  return error;
}

export function isMarkedAsStop(error: unknown): boolean {
  return Object.hasOwn(Object(error), MARK);
}
