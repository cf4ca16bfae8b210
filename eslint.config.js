import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

export default defineConfig(
  globalIgnores(["target/", "cli/dashboard/vendor/", "web-demo/dist/"]),
  js.configs.recommended,
  typescript.configs.strict,
  { languageOptions: { globals: globals["shared-node-browser"] } },
  { files: ["cli/dashboard/**"], languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } } },
  {
    files: ["cli/tests/dashboard/**", "web-demo/{test,bench}/**"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
);
