// The defaults for a pod. It gets SIGTERM while traffic is still routed to it, and SIGKILL 30 s later.
import type { Options } from '../types.js';

export const POD_DELAY = 5000;
export const POD_TIMEOUT = 20_000;

/** A program that sets either time has sized both. A CI job or a check has no traffic to wait for. */
export function hasPodDefaults({ timeout, delay }: Pick<Options, 'timeout' | 'delay'>): boolean {
  const { KUBERNETES_SERVICE_HOST, CI, EXIT_CLOSER_CHECK } = process.env;
  return !!KUBERNETES_SERVICE_HOST && !CI && !EXIT_CLOSER_CHECK && (timeout ?? delay) === undefined;
}
