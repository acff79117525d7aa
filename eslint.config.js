import js from "@eslint/js";
import globals from "globals";

// Only the server's templates make markup, because they escape what users wrote.
const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "write"].map((property) => ({ property }));

export default [
  { ignores: ["target"] },
  js.configs.recommended,
  {
    files: ["portal/assets/*.js"],
    languageOptions: { globals: globals.browser },
    rules: { "no-restricted-properties": ["error", ...markup], eqeqeq: "error" },
  },
  { files: ["tests/browser/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
