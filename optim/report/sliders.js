// Each slider shows one row of its table, which is all the data there is. Without this script, the table is shown.
for (const box of document.querySelectorAll(".slider")) {
  const input = box.querySelector("input");
  const rows = box.querySelectorAll("tbody tr");
  const outputs = box.querySelectorAll("output");
  const show = () => {
    const cells = rows[input.value].cells;
    outputs.forEach((output, column) => { output.textContent = cells[column].textContent; });
    if (input.value === input.defaultValue) outputs[0].textContent += " (the present value)";
    input.setAttribute("aria-valuetext", outputs[0].textContent);
  };
  input.addEventListener("input", show);
  box.classList.add("live");
  show();
}
