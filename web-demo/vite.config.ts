import { defineConfig } from "vite";

export default defineConfig({
  // Relative addresses let the site be served from any folder.
  base: "./",
  build: { target: "es2023", reportCompressedSize: false, chunkSizeWarningLimit: 1000 },
  // PGlite uses `eval` to load extensions.
  worker: { format: "es", rolldownOptions: { checks: { eval: false } } },
  // PGlite finds its WebAssembly beside its own script.
  optimizeDeps: { exclude: ["@electric-sql/pglite"] },
});
