// Restores stdin, stdout and stderr before a death by signal. Node makes a pipe non-blocking when
// it makes a stream for it, and puts that and the terminal's mode back as it exits. It gets no
// chance to when a signal ends it.
import { isNonBlocking } from '../../common/blocking.js';
import { safely } from '../../common/check.js';
import { runtime } from '../../runtime/features.js';
import { activeHandles, nativeHandleOf, type Handle } from '../../runtime/handles.js';

/** Those of stdin, stdout and stderr that are non-blocking, and not by the doing of this process. */
export function nonBlockingDescriptors(): number[] {
  return [0, 1, 2].filter((fd) => isNonBlocking(fd) && !activeHandles().some((it) => it.fd === fd));
}

/** Puts the three back as they were at the import. */
export function restoreDescriptors(cameNonBlocking: number[]): void {
  const open = activeHandles();
  // stdin is last, since it may be the same socket as the others.
  for (const fd of [2, 1, 0]) {
    const changed = !cameNonBlocking.includes(fd);
    // A stdin that is unref'd is not listed, and Bun lists none. So `process.stdin` is asked, which
    // makes the stream, unless the kernel says that the descriptor is as it came.
    const hidden =
      fd === 0 && (!runtime.listsInternals || (changed && isNonBlocking(fd) !== false));
    const stream = (hidden ? process.stdin : open.find((it) => it.fd === fd)) as Handle &
      Partial<NodeJS.ReadStream>;
    // After SIGHUP the terminal is gone.
    safely(() => changed && nativeHandleOf(stream)?.setBlocking?.(true));
    safely(() => stream?.isRaw && stream.setRawMode!(false));
  }
}
