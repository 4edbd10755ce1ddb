// Keeps stdout and stderr non-blocking through a restart. Both processes write to the same pipes,
// and so share whether those block. A blocking pipe lets a log reader that stalls freeze the
// server.
import { isNonBlocking } from '../../common/blocking.js';
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import {
  activeHandles,
  isStdioHandle,
  nativeHandleOf,
  type Handle,
} from '../../runtime/handles.js';

function pipes(): Handle[] {
  return activeHandles().filter((handle) => isStdioHandle(handle) && !('isTTY' in handle));
}

/**
 * Starting a child makes the pipes that it inherits blocking, and so may its exit. Call this before,
 * and the result after each.
 */
export function keepPipesNonBlocking(): () => void {
  const onPurpose = pipes().filter(({ fd }) => isNonBlocking(fd!) === false);
  return () => {
    for (const pipe of pipes())
      if (!onPurpose.includes(pipe)) nativeHandleOf(pipe)?.setBlocking?.(false);
  };
}

/**
 * Replaces our pipes with /dev/null. At its exit Node makes each pipe blocking again, which would
 * hit the successor, but it skips a descriptor that has been replaced.
 */
export function letGoOfPipes(): void {
  const fs = builtin('node:fs');
  for (const fd of [0, 1, 2]) {
    // The program may have closed it.
    const stats = safely(() => fs.fstatSync(fd));
    if (!stats?.isFIFO() && !stats?.isSocket()) continue;
    fs.closeSync(fd);
    safely(() => fs.openSync('/dev/null', 'r+'));
  }
}
