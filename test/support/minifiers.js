import { transformSync } from 'esbuild';
import { minify_sync } from 'terser';

/** Each takes the source of an ES module. */
export const minifiers = {
  esbuild: (source) => transformSync(source, { minify: true, format: 'esm' }).code,
  terser: (source) => minify_sync(source, { module: true }).code,
};
