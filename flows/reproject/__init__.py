"""reproject"""
