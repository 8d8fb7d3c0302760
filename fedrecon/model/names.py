"""The models and their options in a newcomer's words."""

MODELS = {
    "scin": "multi-scale, matching what firms sell to what others buy (scin)",
    "dcin": "multi-scale, by firms' total sizes alone (dcin)",
    "scgm": "gravity, matching what firms sell to what others buy (scgm)",
    "dcgm": "gravity, by firms' total sizes alone (dcgm)",
}
SIZES = {"money": "their sales and purchases", "links": "their numbers of customers and suppliers"}
