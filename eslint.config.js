import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target"] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "prefer-const": "error", "no-var": "error" } },
  {
    ignores: ["crates/management/console/**", "load-tests/k6/**"],
    languageOptions: { globals: globals.node },
  },
  { files: ["crates/management/console/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["load-tests/k6/**"],
    languageOptions: {
      globals: { __ENV: "readonly", __VU: "readonly", __ITER: "readonly", console: "readonly" },
    },
  },
];
