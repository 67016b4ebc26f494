// Draws each figure from the JSON that follows it, and counts them on the body when all are done.
(() => {
  const template = JSON.parse(document.getElementById("theme").textContent);
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    scrollZoom: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "resetCameraLastSave3d"],
  };
  const draw = async (plot) => {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    await Plotly.newPlot(plot, data, { template, ...layout }, config);
  };
  Promise.all([...document.querySelectorAll(".plot")].map(draw)).then((plots) => {
    document.body.dataset.drawn = plots.length;
  });
})();
