from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import show_margins


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def margin(
    context: Context, positions: options.Positions, store: options.Store, date: options.Date = None
) -> None:
    """Each account's margin, from the saved model."""
    from riskengine.api.margins import compute_margin

    result = compute_margin(positions, store, date, context.settings, progress=context.progress)
    context.finish(result.to_dict, lambda: show_margins(context, result), result.complete)
