// Node's native bindings. Replacing a function there reaches every way to call it, even a reference
// that a program has taken before, and loads none of Node's modules.
import { safely } from '../common/check.js';
import { runtime } from './features.js';
import { withoutDeprecation } from './ticks.js';

export type Binding = Record<string, (...args: unknown[]) => unknown>;

/** There is none on Bun and Deno, nor under Node's permission model. */
export function bindingOf(name: 'fs' | 'spawn_sync'): Binding | undefined {
  const host = process as unknown as { binding(name: string): Binding };
  if (!runtime.listsInternals) return undefined;
  return withoutDeprecation(() => safely(() => host.binding(name)));
}
