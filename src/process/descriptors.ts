// Node makes a pipe non-blocking when it makes a stream for it, and puts that and the terminal's mode
// back as it exits. It gets no chance to when a re-raised signal ends it.
import { builtin } from '../common/builtin.js';
import { activeHandles, isStdio, type Handle } from '../common/handles.js';

const O_NONBLOCK = 0o4000;

/** Only Linux tells. Elsewhere a descriptor is taken to have been blocking, as nearly all are. */
function isNonBlocking(fd: number): boolean {
  try {
    const info = builtin('node:fs').readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8');
    return (parseInt(info.slice(info.indexOf('flags:') + 6), 8) & O_NONBLOCK) !== 0;
  } catch {
    return false;
  }
}

function streamOf(fd: number): Handle | undefined {
  return activeHandles().find((handle) => isStdio(handle) && handle.fd === fd);
}

/** Notes how stdin, stdout and stderr are now, and gives the way to put them back. */
export function noteDescriptors(): () => void {
  const cameNonBlocking = [0, 1, 2].map((fd) => isNonBlocking(fd) && !streamOf(fd));
  return () => {
    // stdin is last, since it may be the same socket as the others.
    for (const fd of [2, 1, 0]) {
      const changed = !cameNonBlocking[fd];
      // A stdin that is unref'd is not listed. If its descriptor has changed, it exists.
      const hidden = fd === 0 && changed && isNonBlocking(fd);
      const stream = (hidden ? process.stdin : streamOf(fd)) as Handle & Partial<NodeJS.ReadStream>;
      try {
        if (changed) stream?._handle?.setBlocking?.(true);
        if (stream?.isRaw) stream.setRawMode!(false);
      } catch {
        // After SIGHUP the terminal is gone.
      }
    }
  };
}
