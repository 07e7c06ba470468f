!> A piecewise polynomial from Python, as the terminal function or the source of an equation.
module pj_series_in_x
  use pj_kinds, only: dp
  use pj_piecewise, only: piecewise, value_at
  use pj_chart, only: point
  use pj_equation, only: function_of_x
  implicit none
  private

  type, extends(function_of_x), public :: series_in_x
    type(piecewise) :: f
  contains
    procedure :: at => series_values
  end type series_in_x

contains

  pure function series_values(self, points) result(values)
    class(series_in_x), intent(in) :: self
    type(point), intent(in) :: points(:)
    real(dp) :: values(size(points))

    values = value_at(self%f, points%x)
  end function series_values
end module pj_series_in_x
