!> Formulas that more than one test set uses.
module nsb_jet_shared
  use nsb_jet_numbers, only: jet, constant, cos, exp, order, &
                             operator(+), operator(-), operator(*), operator(**)
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  implicit none(type, external)
  private
  public :: rosen_suzuki_objective, rosen_suzuki_constraint, el_attar_residual, wong_piece
  public :: misstate, second_derivative

contains

  !> Overwrite one entry of the Hessian, if it is carried: a slip in the published runs.
  pure subroutine misstate(f, i, j, published)
    type(jet), intent(inout) :: f
    integer, intent(in) :: i, j
    real(wp), intent(in) :: published

    if (order == 2) f%hessian(packed_index(i, j)) = published
  end subroutine misstate

  !> Zero, if it is not carried.
  pure real(wp) function second_derivative(f, i, j)
    type(jet), intent(in) :: f
    integer, intent(in) :: i, j

    second_derivative = 0
    if (order == 2) second_derivative = f%hessian(packed_index(i, j))
  end function second_derivative

  pure type(jet) function rosen_suzuki_objective(x) result(f)
    type(jet), intent(in) :: x(:)

    f = x(1)**2 + x(2)**2 + 2*x(3)**2 + x(4)**2 - 5*(x(1) + x(2)) - 21*x(3) + 7*x(4)
  end function rosen_suzuki_objective

  !> Constraints 1 to 3; any other number gives zero.
  pure type(jet) function rosen_suzuki_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in) :: x(:)

    select case (k)
    case (1)
      c = x(1)**2 + x(2)**2 + x(3)**2 + x(4)**2 + x(1) - x(2) + x(3) - x(4) - 8
    case (2)
      c = x(1)**2 + 2*x(2)**2 + x(3)**2 + 2*x(4)**2 - x(1) - x(4) - 10
    case (3)
      c = x(1)**2 + x(2)**2 + x(3)**2 + 2*x(1) - x(2) - x(4) - 5
    case default
      c = constant(0.0_wp, x(1))
    end select
  end function rosen_suzuki_constraint

  !> The error of a third-order model of an impulse response, at time t.
  pure type(jet) function el_attar_residual(t, x) result(r)
    real(wp), intent(in) :: t
    type(jet), intent(in) :: x(:)
    real(wp) :: response

    response = 0.5_wp*exp(-t) - exp(-2*t) + 0.5_wp*exp(-3*t) + 1.5_wp*exp(-1.5_wp*t)*sin(7*t) &
               + exp(-2.5_wp*t)*sin(5*t)
    r = x(1)*exp(-x(2)*t)*cos(x(3)*t + x(4)) + x(5)*exp(-x(6)*t) - response
  end function el_attar_residual

  !> Piece k of Wong 2 (ten variables) or Wong 3 (twenty), with every constraint as a penalty.
  pure type(jet) function wong_piece(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in) :: x(:)
    logical, intent(in) :: as_published

    f = x(1)**2 + x(2)**2 + x(1)*x(2) - 14*x(1) - 16*x(2) + (x(3) - 10)**2 + 4*(x(4) - 5)**2 &
        + (x(5) - 3)**2 + 2*(x(6) - 1)**2 + 5*x(7)**2 + 7*(x(8) - 11)**2 + 2*(x(9) - 10)**2 &
        + (x(10) - 7)**2
    if (size(x) == 10) then
      f = f + 45
    else
      f = f + (x(11) - 9)**2 + 10*(x(12) - 1)**2 + 5*(x(13) - 7)**2 + 4*(x(14) - 14)**2 &
          + 27*(x(15) - 1)**2 + x(16)**4 + (x(17) - 2)**2 + 13*(x(18) - 2)**2 + (x(19) - 3)**2 &
          + x(20)**2 + 95
    end if
    if (k > 1) f = f + 10*wong_constraint(k, x)
    if (as_published .and. k == 5) call misstate(f, 1, 1, 12.0_wp)
  end function wong_piece

  pure type(jet) function wong_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in) :: x(:)

    select case (k)
    case (2); c = 3*(x(1) - 2)**2 + 4*(x(2) - 3)**2 + 2*x(3)**2 - 7*x(4) - 120
    case (3); c = 5*x(1)**2 + 8*x(2) + (x(3) - 6)**2 - 2*x(4) - 40
    case (4); c = 0.5_wp*(x(1) - 8)**2 + 2*(x(2) - 4)**2 + 3*x(5)**2 - x(6) - 30
    case (5); c = x(1)**2 + 2*(x(2) - 2)**2 - 2*x(1)*x(2) + 14*x(5) - 6*x(6)
    case (6); c = 4*x(1) + 5*x(2) - 3*x(7) + 9*x(8) - 105
    case (7); c = 10*x(1) - 8*x(2) - 17*x(7) + 2*x(8)
    case (8); c = 6*x(2) - 3*x(1) + 12*(x(9) - 8)**2 - 7*x(10)
    case (9); c = 2*x(2) - 8*x(1) + 5*x(9) - 2*x(10) - 12
    case (10); c = x(1) + x(2) + 4*x(11) - 21*x(12)
    case (11); c = x(1)**2 + 15*x(11) - 8*x(12) - 28
    case (12); c = 4*x(1) + 9*x(2) + 5*x(13)**2 - 9*x(14) - 87
    case (13); c = 3*x(1) + 4*x(2) + 3*(x(13) - 6)**2 - 14*x(14) - 10
    case (14); c = 14*x(1)**2 + 35*x(15) - 79*x(16) - 92
    case (15); c = 15*x(2)**2 + 11*x(15) - 61*x(16) - 54
    case (16); c = 5*x(1)**2 + 2*x(2) + 9*x(17)**4 - x(18) - 68
    case (17); c = x(1)**2 - x(2) + 19*x(19) - 20*x(20) + 19
    case default; c = 7*x(1)**2 + 5*x(2)**2 + x(19)**2 - 30*x(20)
    end select
  end function wong_constraint

end module nsb_jet_shared
