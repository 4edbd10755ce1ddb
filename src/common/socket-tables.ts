// What Linux tells of sockets. Elsewhere there are no rows.
import { builtin } from './builtin.js';
import { safely } from './check.js';

/** Reads tables of /proc/net once, and gives a function that finds the columns of a descriptor's row. */
export function readSocketTables(tables: string[]): (fd: number) => string[] | undefined {
  const fs = builtin('node:fs');
  const rows = new Map<string | undefined, string[]>();
  for (const table of tables) {
    const text = safely(() => fs.readFileSync(`/proc/self/net/${table}`, 'utf8')) ?? '';
    for (const line of text.split('\n')) {
      const row = line.trim().split(/ +/);
      rows.set(row[table === 'unix' ? 6 : 9], row);
    }
  }
  return (fd) => safely(() => rows.get(String(fs.fstatSync(fd).ino)));
}
