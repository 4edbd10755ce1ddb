// Node makes a pipe non-blocking when it makes a stream for it, and puts that and the terminal's mode
// back as it exits. It gets no chance to when a re-raised signal ends it.
import { isNode } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { activeHandles, isNonBlocking, isStdio, type Handle } from '../../common/handles.js';

function streamOf(fd: number): Handle | undefined {
  return activeHandles().find((handle) => isStdio(handle) && handle.fd === fd);
}

/** Those of stdin, stdout and stderr that are non-blocking, and not by the doing of this process. */
export function nonBlockingDescriptors(): number[] {
  return [0, 1, 2].filter(isNonBlocking).filter((fd) => !streamOf(fd));
}

/** Puts the three back as they were at the import. */
export function restoreDescriptors(cameNonBlocking: number[]): void {
  // stdin is last, since it may be the same socket as the others.
  for (const fd of [2, 1, 0]) {
    const changed = !cameNonBlocking.includes(fd);
    // A stdin that is unref'd is not listed. If its descriptor has changed, it exists. Bun lists nothing.
    const hidden = fd === 0 && (!isNode || (changed && isNonBlocking(fd)));
    const stream = (hidden ? process.stdin : streamOf(fd)) as Handle & Partial<NodeJS.ReadStream>;
    // After SIGHUP the terminal is gone.
    safely(() => changed && stream?._handle?.setBlocking?.(true));
    safely(() => stream?.isRaw && stream.setRawMode!(false));
  }
}
