"""adjustment"""
