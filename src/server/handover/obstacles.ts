// Recognises the places where `restart` would end the service.
import { builtin } from '../../common/builtin.js';
import { safely } from '../../common/check.js';
import { platform } from '../../common/platform.js';
import { listProcesses, readProcess } from '../../common/processes.js';

const CONTAINER_INIT = /^(docker-init|podman-init|tini(-static)?|dumb-init|catatonit)$/;
const INIT_FILES = ['/sbin/docker-init', '/run/podman-init'];
const ROLLING_UPDATE = 'use a rolling update of containers';

/**
 * Whether we are the first child of a container's init, which exits when that child does. Its other
 * children are orphans that it has adopted.
 */
function isChildOfInit(): boolean {
  const self = readProcess('self');
  const parent = self && readProcess(self.parent);
  // Under hidepid=2 another user's process cannot be read, but the init's file is still there.
  if (!parent && process.ppid === 1)
    return !process.env.INVOCATION_ID && INIT_FILES.some(builtin('node:fs').existsSync);
  if (!parent || !CONTAINER_INIT.test(parent.name)) return false;
  const siblings = safely(listProcesses)?.filter((each) => each.parent === parent.pid) ?? [];
  return siblings.every(({ started }) => started >= self.started);
}

/** Why a successor cannot be started here, and what to use instead. */
export function obstacle(): string | undefined {
  if (platform.windows) return 'on Windows: use a service manager, or two instances behind a proxy';
  if (platform.workerThread) return 'in a worker thread: call it on the main thread';
  if (platform.pm2) return 'under pm2: use `pm2 reload`';
  if (platform.clusterWorker) return 'in a cluster worker: let the primary fork a new one';
  if (process.env.SUPERVISOR_ENABLED) {
    return 'under supervisord, which takes this exit for the end: use `supervisorctl restart`';
  }
  if (process.pid === 1) return `as PID 1, whose exit ends the container: ${ROLLING_UPDATE}`;
  if (isChildOfInit()) return `under a container's init, which exits with it: ${ROLLING_UPDATE}`;
  return undefined;
}

/** Why a restart may well end the service, where that is not certain. */
export function risk(): string | undefined {
  if (process.ppid === 1 && platform.linux && !readProcess(1) && !process.env.INVOCATION_ID)
    return `PID 1 is the parent and is hidden. If it is a container's init, it exits with this process: ${ROLLING_UPDATE}`;
  // A desktop's terminal is a unit too, and passes these on to all that is started in it.
  const { INVOCATION_ID, NOTIFY_SOCKET, SYSTEMD_EXEC_PID = process.pid } = process.env;
  if (!INVOCATION_ID || NOTIFY_SOCKET || Number(SYSTEMD_EXEC_PID) !== process.pid) return undefined;
  return 'this systemd unit has no notify socket, so it may stop when this process exits: set Type=notify and NotifyAccess=all';
}
