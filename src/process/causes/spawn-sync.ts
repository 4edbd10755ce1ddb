// Keeps a script from taking its next step after Ctrl+C has ended its `spawnSync`, `execSync` or
// `execFileSync`. Our own SIGINT waits for the event loop, so the child's death must stand for it.
import { noop } from '../../common/loop.js';
import { wrapMethod } from '../../common/wrap.js';
import { bindingOf } from '../../runtime/bindings.js';

/** Calls `interrupt`, which may throw, when such a child has died by SIGINT. Returns the way to stop. */
export function watchSpawnSync(interrupt: () => void): () => void {
  const binding = bindingOf('spawn_sync');
  if (!binding) return noop;
  return wrapMethod(binding, 'spawn', (spawn) => (options) => {
    const result = spawn(options) as { signal?: string; error?: number };
    // With an error, Node itself has sent the signal, as at the option `timeout`.
    if (result.signal === 'SIGINT' && !result.error) interrupt();
    return result;
  });
}
