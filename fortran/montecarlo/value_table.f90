!> A solved V on a fixed grid, from which the mean-field paths of (24) read their feedback; or a planner's speed.
!> The grid is crowded towards x = 1 and z = rho, where V has its layers.
module pj_value_table
  use pj_kinds, only: dp, pi
  use pj_feedback, only: omega
  use pj_tourism, only: tourism_model, rho, speed
  implicit none
  private
  public :: table_axes, table_value, feedback_speed

  integer, parameter, public :: table_x = 1025, table_z = 513

contains

  !> Where to evaluate V: table(i, j) = V(x(i), z(j)).
  pure subroutine table_axes(model, x, z)
    type(tourism_model), intent(in) :: model
    real(dp), intent(out) :: x(table_x), z(table_z)
    integer :: k

    x = [(cos(pi/2*(real(k, dp)/(table_x - 1))**2)**2, k=0, table_x - 1)]
    z = [(min(rho(model) + (1 - rho(model))*(real(k, dp)/(table_z - 1))**2, 1.0_dp), k=0, table_z - 1)]
  end subroutine table_axes

  !> -dZ/dt of (24) for n paths.
  pure subroutine feedback_speed(model, table, n, theta, z, falling)
    type(tourism_model), intent(in) :: model
    real(dp), intent(in) :: table(0:table_x - 1, 0:table_z - 1)
    integer, intent(in) :: n
    real(dp), intent(in) :: theta(n)  !< asin(sqrt(1 - x))
    real(dp), intent(in) :: z(n)
    real(dp), intent(out) :: falling(n)
    real(dp) :: level
    integer :: k

    level = rho(model)
    do k = 1, n
      falling(k) = table_value(level, table, theta(k), z(k))
    end do
    falling = speed(model, z)*omega(model%feedback, falling)
  end subroutine feedback_speed

  pure real(dp) function table_value(level, table, theta, z)
    real(dp), intent(in) :: level  !< rho
    real(dp), intent(in) :: table(0:table_x - 1, 0:table_z - 1), theta, z
    real(dp) :: u, w
    integer :: i, j

    u = (table_x - 1)*sqrt(theta*(2/pi))
    w = (table_z - 1)*sqrt(max(z - level, 0.0_dp)/(1 - level))
    i = min(int(u), table_x - 2)
    j = min(int(w), table_z - 2)
    u = u - i
    w = w - j
    table_value = (1 - w)*((1 - u)*table(i, j) + u*table(i + 1, j)) + w*((1 - u)*table(i, j + 1) + u*table(i + 1, j + 1))
  end function table_value
end module pj_value_table
