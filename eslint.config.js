import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

export default defineConfig(
  globalIgnores(["target/", "wasm/js/compiler.js", "cli/dashboard/vendor/"]),
  js.configs.recommended,
  typescript.configs.strict,
  { languageOptions: { globals: globals["shared-node-browser"] } },
  { files: ["cli/dashboard/**"], languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } } },
  { files: ["cli/tests/dashboard/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
);
