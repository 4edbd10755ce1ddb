/** The package, or nothing in a control run, which shows what plain Node does with the same program. */
export const closer = process.env.CONTROL ? undefined : (await import('exit-closer')).default;
