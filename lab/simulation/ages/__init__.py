"""An age-structured stock. It is only ever simulated: no estimator fits it."""
