// The default of the option `idleGrace`, which the drain of a disconnected cluster worker uses too.

/** How long an idle connection stays open in a drain, since a request may be on its way. */
export const IDLE_GRACE = 250;
