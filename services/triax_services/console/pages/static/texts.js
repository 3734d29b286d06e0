// The scripts' few sentences, which the page carries in its own language, and the choice of that language.

const YEAR_S = 365 * 24 * 3600;

export const texts = document.getElementById("toast").dataset;

document.addEventListener("click", ({ target }) => {
  const { language } = target.dataset;
  if (!language) return;
  document.cookie = `triax_language=${language}; path=/; max-age=${YEAR_S}; samesite=lax`;
  location.reload();
});
